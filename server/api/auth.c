#include "server/api/api.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static bool names_this_machine(const char *host)
{
    char name[64];
    struct in_addr address;

    snprintf(name, sizeof name, "%.*s",
             (int)(*host == '[' ? strcspn(host, "]") + 1 : strcspn(host, ":")), host);
    return strcasecmp(name, "localhost") == 0 || strcmp(name, "[::1]") == 0 ||
           (inet_pton(AF_INET, name, &address) == 1 && ntohl(address.s_addr) >> 24 == 127);
}

/* With no token to ask for, a web page in the user's browser could reach the server: directly,
 * which shows in Origin, or by pointing its own name at this machine, which shows in Host. */
static bool comes_from_this_machine(const http_request *request)
{
    const char *host = http_header(request, "Host"), *origin = http_header(request, "Origin");
    const char *authority = origin ? strstr(origin, "://") : NULL;

    return (!host || names_this_machine(host)) &&
           (!origin || (host && authority && strcasecmp(authority + 3, host) == 0));
}

static void refuse(http_request *request, const char *why)
{
    http_problem(
        request, 401, NULL,
        "%s; send \"Authorization: Bearer TOKEN\". The admin's token is in the .token file "
        "beside the database",
        why);
    http_add_header(request, "WWW-Authenticate", "Bearer");
}

void api_admit(http_request *request, const http_route *route)
{
    const char *header = http_header(request, "Authorization");
    const size_t scheme = strlen("Bearer ");
    token_holder holder = {"admin", "admin"};
    dlf_error err;

    if (api_of(request)->no_auth) {
        if (!comes_from_this_machine(request))
            http_problem(request, 403, NULL,
                         "with --no-auth the server answers only to localhost, and not to other "
                         "sites' pages");
    } else if (route->flags & HTTP_OPEN) {
        return;
    } else if (!header || strncasecmp(header, "Bearer ", scheme) != 0) {
        refuse(request, "this route needs a token");
        return;
    } else {
        txn t = txn_read(api_of(request)->store, &err);
        const bool known = tokens_find(&t, header + scheme + strspn(header + scheme, " "), &holder);

        if (api_end(request, &t) && !known)
            refuse(request, "the token is not valid");
        if (!known)
            return;
    }
    http_identity *caller = http_caller(request);

    snprintf(caller->user, sizeof caller->user, "%s", holder.user);
    snprintf(caller->role, sizeof caller->role, "%s", holder.role);
}
