/* Routing, bodies, and what handlers may ask of a request. */
#include "core/base/sizes.h"
#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/base/limits.h"
#include "server/formats/text.h"
#include "server/formats/yaml.h"
#include "server/http/internal.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LARGEST_BODY_IN_MEMORY = 1 << 18 };

static bool matches(const char *pattern, const char *path, http_request *request)
{
    const size_t fixed = strcspn(pattern, "{");

    if (!pattern[fixed])
        return strcmp(pattern, path) == 0;
    if (strncmp(pattern, path, fixed) != 0)
        return false;
    const size_t length = strcspn(path + fixed, "/");

    if (length == 0 || strcmp(strchr(pattern, '}') + 1, path + fixed + length) != 0)
        return false;
    chars_copy(request->argument, dlf_min(length + 1, sizeof request->argument), path + fixed);
    return true;
}

static const limit_setting *size_limit(const http_request *request)
{
    return &limits[request->route->flags & HTTP_UPLOAD ? MAX_UPLOAD : MAX_JSON];
}

static void refuse_size(http_request *request)
{
    http_problem(request, MHD_HTTP_CONTENT_TOO_LARGE, NULL,
                 "the body is past this server's limit of %zu bytes (%s)%s",
                 size_limit(request)->value, size_limit(request)->flag,
                 request->route->flags & HTTP_UPLOAD
                     ? "; send its rows in parts. A job takes a table's data, or its observations, "
                       "as {\"datasets\": [...]}"
                     : "; upload large arrays as datasets");
}

static void answer_preflight(http_request *request, const char *methods)
{
    if (!http_origin_is_listed(request)) {
        http_problem(request, MHD_HTTP_FORBIDDEN, NULL,
                     "pages of this origin may not call the server; its administrator lists those "
                     "that may with --cors-origins");
        return;
    }
    http_answer(request, MHD_HTTP_NO_CONTENT, NULL, &(dlf_bytes){0});
    http_add_preflight_headers(request, methods);
}

void http_route_request(http_request *request, const char *method, const char *path)
{
    const http_config *config = &request->server->config;
    const char *length = http_header(request, "Content-Length");
    char allowed[64] = "";

    if (strcmp(method, "HEAD") == 0)
        method = "GET";
    for (const http_route *route = config->routes; route->method && !request->route; route++) {
        if (!matches(route->path, path, request))
            continue;
        const size_t used = strlen(allowed);

        if (strcmp(route->method, method) == 0)
            request->route = route;
        else
            snprintf(allowed + used, sizeof allowed - used, "%s%s", used ? ", " : "",
                     route->method);
    }
    if (request->route) {
        config->admit(request, request->route);
        if (!request->status && length && strtod(length, NULL) > (double)size_limit(request)->value)
            refuse_size(request);
    } else if (*allowed && strcmp(method, "OPTIONS") == 0 &&
               http_header(request, "Access-Control-Request-Method")) {
        answer_preflight(request, allowed);
    } else if (*allowed) {
        http_problem(request, MHD_HTTP_METHOD_NOT_ALLOWED, NULL, "this path takes %s", allowed);
        http_add_header(request, "Allow", allowed);
    } else {
        http_problem(request, MHD_HTTP_NOT_FOUND, NULL,
                     "there is no route \"%.100s\"; GET /v1/openapi.json describes them all", path);
    }
}

static bool spool(http_request *request, const char *data, size_t size)
{
    if (request->spool < 0) {
        dlf_bytes path = {0};

        dlf_bytes_print(&path, "%sXXXXXX", request->server->config.spool_prefix);
        request->spool = path.failed ? -1 : mkstemp(path.data);
        if (request->spool >= 0)
            unlink(path.data);
        dlf_bytes_free(&path);
    }
    while (request->spool >= 0 && size) {
        const ssize_t written = write(request->spool, data, size);

        if (written < 0)
            return false;
        data += written;
        size -= (size_t)written;
    }
    return request->spool >= 0;
}

void http_receive(http_request *request, const char *data, size_t size)
{
    request->received += size;
    if (request->status)
        return;
    if (request->received > size_limit(request)->value)
        refuse_size(request);
    else if (request->received <= LARGEST_BODY_IN_MEMORY)
        dlf_bytes_append(&request->body, data, size);
    else if (request->route->flags & (HTTP_UPLOAD | HTTP_JSON | HTTP_TEXT) &&
             !((request->spool >= 0 || spool(request, request->body.data, request->body.size)) &&
               spool(request, data, size)))
        http_problem(request, MHD_HTTP_INSUFFICIENT_STORAGE, NULL,
                     "the server's disk could not take the body: %s", strerror(errno));
    if (request->status)
        http_release_body(request);
}

void http_handle(http_request *request)
{
    dlf_error err = {DLF_OK, ""};
    size_t size = 0;

    if (request->spool >= 0 && !request->mapping) {
        void *mapping = mmap(NULL, request->received, PROT_READ, MAP_PRIVATE, request->spool, 0);

        request->mapping = mapping == MAP_FAILED ? NULL : mapping;
    }
    const char *body = http_body(request, &size);

    if (request->waited || size)
        request->server->config.admit(request, request->route);
    if (request->body.failed || (request->spool >= 0 && !request->mapping))
        dlf_fail_memory(&err);
    else if (!request->status && request->route->flags & HTTP_JSON && !request->json &&
             (size || !(request->route->flags & HTTP_MAYBE_EMPTY)))
        request->json = (request->route->flags & HTTP_OR_YAML ? json_or_yaml_read
                                                              : json_read)(body, size, &err);
    if (err.code == DLF_EINVAL)
        http_problem(request, MHD_HTTP_BAD_REQUEST, NULL, "%s", err.message);
    else if (err.code)
        http_fail(request, &err);
    else if (!request->status)
        request->server->config.serve(request, request->route);
    if (request->status)
        http_release_body(request);
}

void http_release_body(http_request *request)
{
    if (request->mapping)
        munmap(request->mapping, request->received);
    if (request->spool >= 0)
        close(request->spool);
    dlf_bytes_free(&request->body);
    json_decref(request->json);
    request->mapping = request->json = NULL;
    request->spool = -1;
}

void *http_context(const http_request *request)
{
    return request->server->config.context;
}

const char *http_path_argument(const http_request *request)
{
    return request->argument;
}

const char *http_query(const http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

const char *http_body(const http_request *request, size_t *size)
{
    *size = request->received;
    if (request->mapping)
        return request->mapping;
    return request->body.data ? request->body.data : "";
}

json_t *http_json(const http_request *request)
{
    return request->json;
}

http_server *http_server_of(const http_request *request)
{
    return request->server;
}

bool http_stopping(const http_request *request)
{
    return request->server->stopping;
}

http_identity *http_caller(http_request *request)
{
    return &request->caller;
}

bool http_query_number(http_request *request, const char *name, double low, double high, bool whole,
                       double *out)
{
    const char *text = http_query(request, name);
    double value = 0;

    if (!text)
        return true;
    if (text_number((text_span){text, text + strlen(text)}, &value) && value >= low &&
        value <= high && (!whole || value == floor(value))) {
        *out = value;
        return true;
    }
    http_problem(request, MHD_HTTP_BAD_REQUEST, NULL,
                 "\"%s\" must be a %snumber from %.16g to %.16g, not \"%.60s\"", name,
                 whole ? "whole " : "", low, high, text);
    return false;
}

bool http_query_choice(http_request *request, const char *name, const char *const *choices,
                       size_t count, size_t *out)
{
    const char *text = http_query(request, name);
    dlf_bytes list = {0};

    if (!text)
        return true;
    for (size_t k = 0; k < count; k++)
        if (strcasecmp(text, choices[k]) == 0) {
            *out = k;
            return true;
        }
    for (size_t k = 0; k < count; k++)
        dlf_bytes_print(&list, "%s%s", k ? ", " : "", choices[k]);
    http_problem(request, MHD_HTTP_BAD_REQUEST, NULL, "\"%s\" must be one of %s, not \"%.60s\"",
                 name, list.failed ? "its choices" : list.data, text);
    dlf_bytes_free(&list);
    return false;
}

void http_watch(http_request *request, int64_t topic, bool minor)
{
    parking_watch(&request->server->parking, &request->waiter, request->caller.user, topic, minor);
}

bool http_wait(http_request *request, double seconds, double sooner)
{
    if (clock_steady() >= request->started + seconds || http_stopping(request))
        return false;
    request->waited = true;
    request->wait_until = fmin(request->started + seconds, clock_steady() + fmax(sooner, 0));
    return true;
}
