/* libmicrohttpd's life cycle, and a request's way through its callbacks. */
#include "server/base/clock.h"
#include "server/base/limits.h"
#include "server/base/log.h"
#include "server/http/internal.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { EVENT_THREADS = 2, SLOW_THREADS = 4, MOST_CONNECTIONS = 8192, IDLE_SECONDS = 120 };

static const double drain_seconds = 1;

/* A client that is still sending cannot read a refusal, so this much of a refused body is read
 * and dropped. Past it the connection is closed. */
static const double most_discarded = 4.0 * LIMIT_UPLOAD_BYTES;

static void run_slowly(pool_item *item)
{
    http_request *request = (http_request *)item;
    http_server *server = request->server;

    http_handle(request);
    MHD_resume_connection(request->connection);
    server->held--;
}

static enum MHD_Result send_answer(http_request *request)
{
    if (!request->response)
        return MHD_NO;
    return MHD_queue_response(request->connection, request->status, request->response);
}

/* The body is all here. Called again whenever the connection is resumed. */
static enum MHD_Result advance(http_request *request)
{
    http_server *server = request->server;
    bool open = true;

    if (!request->status && !request->wait_until && request->route->flags & HTTP_SLOW) {
        server->held++;
        open = parking_hold(&server->parking, request->connection);
        if (open) {
            pool_submit(server->slow, &request->item);
            return MHD_YES;
        }
        server->held--;
    } else if (!request->status && !request->wait_until) {
        http_handle(request);
    }
    if (!request->status && open) {
        const double deadline = request->wait_until;

        request->wait_until = 0;
        if (parking_suspend(&server->parking, &request->waiter, deadline))
            return MHD_YES;
    }
    if (!request->status)
        http_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL,
                     "the server is stopping; try again when it is back");
    return send_answer(request);
}

static enum MHD_Result begin(http_server *server, struct MHD_Connection *connection,
                             const char *method, const char *path, void **state)
{
    http_request *request = calloc(1, sizeof *request);

    if (!request)
        return MHD_NO;
    *state = request;
    server->requests++;
    request->item.run = run_slowly;
    request->server = server;
    request->connection = request->waiter.connection = connection;
    request->started = clock_steady();
    request->spool = -1;
    snprintf(request->summary, sizeof request->summary, "%s %s", method, path);
    http_route_request(request, method, path);

    const char *length = http_header(request, "Content-Length");
    const bool spare_the_body =
        http_header(request, "Expect") || (length && strtod(length, NULL) > most_discarded);

    return request->status && spare_the_body ? send_answer(request) : MHD_YES;
}

static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *data,
                                  size_t *size, void **state)
{
    http_request *request = *state;

    (void)version;
    if (!request)
        return begin(server, connection, method, path, state);
    if (*size == 0)
        return advance(request);
    http_receive(request, data, *size);
    *size = 0;
    return (double)request->received <= most_discarded ? MHD_YES : MHD_NO;
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode reason)
{
    http_server *server = context;
    http_request *request = *state;

    (void)connection;
    if (!request)
        return;
    log_line("%s %u %.1f ms %s%s", request->summary, request->status,
             1e3 * (clock_steady() - request->started),
             *request->caller.user ? request->caller.user : "-",
             reason == MHD_REQUEST_TERMINATED_COMPLETED_OK ? "" : " (cut short)");
    parking_forget(&server->parking, &request->waiter);
    http_release_body(request);
    if (request->response)
        MHD_destroy_response(request->response);
    free(request);
    *state = NULL;
    server->requests--;
}

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

/* The socket is ours, not libmicrohttpd's, so that a failure can say why. Returns -1 on one. */
static int listen_on(const http_config *config, unsigned *port, dlf_error *err)
{
    const struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    struct addrinfo *found = NULL;
    union {
        struct sockaddr_in6 v6;
        struct sockaddr_in v4;
        struct sockaddr any;
    } bound = {0};
    socklen_t size = sizeof bound;
    const int on = 1, code = getaddrinfo(config->host, config->port, &hints, &found);
    int fd = -1;

    if (code || !found) {
        dlf_fail(err, DLF_EINVAL, "cannot resolve \"%s\": %s", config->host, gai_strerror(code));
        return -1;
    }
    const struct addrinfo *address = found;

    /* "localhost" may be both; IPv4 is what more clients try first. */
    for (const struct addrinfo *other = found; other; other = other->ai_next)
        address = address->ai_family != AF_INET && other->ai_family == AF_INET ? other : address;
    if (config->loopback_only && !is_loopback(address->ai_addr)) {
        dlf_fail(err, DLF_EINVAL, "--no-auth works on a loopback address only, not on \"%s\"",
                 config->host);
        goto done;
    }
    fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
        bind(fd, address->ai_addr, address->ai_addrlen) || listen(fd, SOMAXCONN) ||
        getsockname(fd, &bound.any, &size)) {
        dlf_fail(err, DLF_EINVAL, "cannot listen on %s:%s: %s", config->host, config->port,
                 strerror(errno));
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    *port = ntohs(bound.any.sa_family == AF_INET6 ? bound.v6.sin6_port : bound.v4.sin_port);
done:
    freeaddrinfo(found);
    return fd;
}

/* Raises the limit on open files as far as it goes, and leaves some for the database. */
static unsigned connection_limit(void)
{
    struct rlimit files = {1024, 1024};

    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    return files.rlim_max / 4 * 3 < MOST_CONNECTIONS ? (unsigned)files.rlim_max / 4 * 3
                                                     : MOST_CONNECTIONS;
}

dlf_status http_start(const http_config *config, http_server **out, dlf_error *err)
{
    http_server *server = calloc(1, sizeof *server);

    *out = NULL;
    if (!server || !parking_open(&server->parking)) {
        free(server);
        return dlf_fail_memory(err);
    }
    server->config = *config;
    server->slow = pool_create(SLOW_THREADS);
    const int fd = listen_on(config, &server->port, err);

    /* Handlers may run before this function returns, and must find the server where it will be. */
    *out = server;
    if (fd >= 0 && server->slow)
        server->daemon = MHD_start_daemon(
            MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request,
            server, MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_THREAD_POOL_SIZE,
            (unsigned)EVENT_THREADS, MHD_OPTION_CONNECTION_LIMIT, connection_limit(),
            MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_NOTIFY_COMPLETED,
            on_completed, server, MHD_OPTION_END);
    if (server->daemon)
        return DLF_OK;
    *out = NULL;
    http_stop(server);
    http_destroy(server);
    return fd < 0 ? err->code : dlf_fail(err, DLF_ENOMEM, "cannot start the HTTP threads");
}

unsigned http_port(const http_server *server)
{
    return server->port;
}

/* MHD_stop_daemon aborts if a connection is still suspended. */
void http_stop(http_server *server)
{
    server->stopping = true;
    parking_close(&server->parking);
    while (server->held)
        usleep(2000);
    for (const double end = clock_steady() + drain_seconds;
         server->requests && clock_steady() < end;)
        usleep(2000);
    pool_destroy(server->slow);
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
}

void http_destroy(http_server *server)
{
    free(server);
}

void http_notify(http_server *server, int64_t topic, bool major)
{
    parking_signal(&server->parking, topic, major);
}
