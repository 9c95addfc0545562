/* Who is asking, and whether their role allows the route. */
#include "server/api/api.h"
#include "server/base/chars.h"
#include "server/store/readers.h"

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

/* With no token to ask for, a web page in the user's browser could reach the server: by pointing
 * its own name at this machine, which shows in Host; by a script, which shows in Origin; or by an
 * image or a frame, which shows in Sec-Fetch-Site. A link that the user follows is let through. */
static bool comes_from_this_machine(const http_request *request)
{
    const char *host = http_header(request, "Host"), *origin = http_header(request, "Origin");
    const char *site = http_header(request, "Sec-Fetch-Site");
    const char *purpose = http_header(request, "Sec-Fetch-Dest");
    const char *authority = origin ? strstr(origin, "://") : NULL;

    if (host && !names_this_machine(host))
        return false;
    if (origin)
        return (host && authority && strcasecmp(authority + 3, host) == 0) ||
               http_origin_is_listed(request);
    return !site || !strstr(site, "-site") || (purpose && strcmp(purpose, "document") == 0);
}

static void refuse(http_request *request, const char *why)
{
    http_problem(request, 401, NULL,
                 "%s; send \"Authorization: Bearer TOKEN\". An admin gives out tokens, and the "
                 "first is in the .token file beside the database",
                 why);
    http_add_header(request, "WWW-Authenticate", "Bearer");
}

const char *api_bearer(const http_request *request)
{
    const char *header = http_header(request, "Authorization");
    const size_t scheme = strlen("Bearer ");

    return header && strncasecmp(header, "Bearer ", scheme) == 0
               ? header + scheme + strspn(header + scheme, " ")
               : NULL;
}

static bool identify(http_request *request, token_record *holder)
{
    const char *secret = api_bearer(request);
    dlf_error err;

    if (!secret)
        refuse(request, "this route needs a token");
    else if (tokens_identify(api_of(request)->store, secret, holder, &err) == DLF_OK)
        return true;
    else if (err.code == DLF_ENOTFOUND)
        refuse(request, err.message);
    else
        http_fail(request, &err);
    return false;
}

void api_admit(http_request *request, const http_route *route)
{
    static const char *const powers[] = {[ROLE_MEMBER] = "not manage users; ask an admin",
                                         [ROLE_WORKER] = " only lease tasks and answer them",
                                         [ROLE_VIEWER] = " only read"};
    token_record holder = {.user = "admin", .role = ROLE_ADMIN};
    http_identity *caller = http_caller(request);

    if (api_of(request)->no_auth && !comes_from_this_machine(request)) {
        http_problem(request, 403, NULL,
                     "with --no-auth the server answers only to localhost, and not to other sites' "
                     "pages");
        return;
    }
    if (!api_of(request)->no_auth && (route->access == ANYONE || !identify(request, &holder)))
        return;
    chars_copy(caller->user, sizeof caller->user, holder.user);
    caller->role = holder.role;
    caller->token = holder.id;
    if (route->access != ANYONE && !(route->access >> holder.role & 1))
        http_problem(request, 403, NULL, "a %s's token can%s", role_names[holder.role],
                     powers[holder.role]);
}

void api_view_as_caller(http_request *request)
{
    const http_identity *caller = http_caller(request);

    readers_view_as(caller->role == ROLE_ADMIN && *caller->user ? NULL : caller->user);
}

void api_serve(http_request *request, const http_route *route)
{
    api_view_as_caller(request);
    route->handle(request);
    readers_view_as(NULL);
}

bool api_still_admitted(const http_request *request)
{
    token_record holder;
    dlf_error err;

    return api_of(request)->no_auth || !api_bearer(request) ||
           tokens_identify(api_of(request)->store, api_bearer(request), &holder, &err) == DLF_OK;
}

void api_require_owner(http_request *request, txn *t, const char *owner, const char *what)
{
    const http_identity *caller = http_caller(request);

    if (caller->role != ROLE_ADMIN && strcmp(caller->user, owner) != 0)
        txn_fail(t, DLF_EDENIED, "this %s is %s's, so only they or an admin can change it", what,
                 owner);
}
