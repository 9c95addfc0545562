/* libmicrohttpd's life cycle, and a request's way through its callbacks. */
#include "core/base/shortage.h"
#include "core/base/sizes.h"
#include "server/base/clock.h"
#include "server/base/limits.h"
#include "server/base/log.h"
#include "server/http/internal.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* Spare connections are accepted past the limit, to be told of it. */
enum { EVENT_THREADS = 2, SPARE_CONNECTIONS = 128, TICKS_PER_SWEEP = 8 };

static const size_t lane_threads[] = {
    [HTTP_BRIEF] = 4, [HTTP_INGESTING] = 3, [HTTP_DRAWING] = 2, [HTTP_COMPUTING] = 3};

static size_t threads_of(http_lane lane, bool frugal)
{
    return frugal && lane >= HTTP_INGESTING ? 1 : lane_threads[lane];
}

size_t http_count_computing_threads(bool frugal)
{
    size_t count = 0;

    for (http_lane lane = HTTP_INGESTING; lane < HTTP_LANES; lane++)
        count += threads_of(lane, frugal);
    return count;
}

static const double drain_seconds = 1;

/* A client that is still sending cannot read a refusal, so this much of a refused body is read
 * and dropped. Past it the connection is closed. */
static double most_discarded(void)
{
    return 4.0 * (double)dlf_max(limits[MAX_UPLOAD].value, limits[MAX_JSON].value) + (1 << 26);
}

static void refuse_while_stopping(http_request *request)
{
    http_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL,
                 "the server is stopping; try again when it is back");
}

static bool is_unwanted(const void *context)
{
    return http_stopping(context) ||
           socket_has_hung_up(((const http_request *)context)->link->socket);
}

/* What only computes an answer is abandoned once nobody waits for that. */
static void run_slowly(pool_item *item)
{
    http_request *request = (http_request *)item;
    http_server *server = request->server;

    const bool watched = request->route->lane >= HTTP_DRAWING;
    bool wanted = !watched || !is_unwanted(request);

    pool_abandon_if(watched ? is_unwanted : NULL, request);
    if (wanted)
        http_handle(request);
    wanted &= dlf_yield();
    pool_abandon_if(NULL, NULL);
    dlf_shortage_forget();
    if (!wanted && http_stopping(request))
        refuse_while_stopping(request);
    else if (!wanted)
        http_problem(request, MHD_HTTP_REQUEST_TIMEOUT, NULL, "the caller hung up");
    MHD_resume_connection(request->connection);
    server->held--;
}

static enum MHD_Result send_answer(http_request *request)
{
    if (!request->response)
        return MHD_NO;
    link_relax(request->link);
    return MHD_queue_response(request->connection, request->status, request->response);
}

/* The body is all here. Called again whenever the connection is resumed. */
static enum MHD_Result advance(http_request *request)
{
    http_server *server = request->server;
    bool open = true;

    link_relax(request->link);
    if (!request->status && !request->wait_until && request->route->lane != HTTP_AT_ONCE) {
        server->held++;
        open = parking_hold(&server->parking, request->connection);
        if (open) {
            pool_submit(server->lanes[request->route->lane], &request->item, request->caller.user);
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
        refuse_while_stopping(request);
    return send_answer(request);
}

static link_state *link_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **link,
                          enum MHD_ConnectionNotificationCode code)
{
    connections *all = &((http_server *)context)->connections;

    if (code == MHD_CONNECTION_NOTIFY_STARTED)
        *link = connections_add(
            all,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd);
    else
        connections_remove(all, *link);
}

static void *on_first_line(void *context, const char *path, struct MHD_Connection *connection)
{
    (void)context;
    (void)path;
    if (link_of(connection))
        link_of(connection)->asking = true;
    return NULL;
}

static void refuse_surplus(http_request *request)
{
    http_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL,
                 "the server is at its limit of %zu connections (%s); try again shortly",
                 request->server->connections.most, limits[MAX_CONNECTIONS].flag);
    http_add_header(request, "Retry-After", "1");
    http_add_header(request, "Connection", "close");
}

static enum MHD_Result begin(http_server *server, struct MHD_Connection *connection,
                             const char *method, const char *path, const char *version,
                             void **state)
{
    link_state *link = link_of(connection);
    http_request *request = link ? calloc(1, sizeof *request) : NULL;

    if (!request)
        return MHD_NO;
    *state = request;
    server->requests++;
    request->item.run = run_slowly;
    request->server = server;
    request->connection = request->waiter.connection = connection;
    request->link = link;
    request->waiter.socket = link->socket;
    request->started = clock_steady();
    request->spool = -1;
    request->head = strcmp(method, MHD_HTTP_METHOD_HEAD) == 0;
    request->unchunked = strcmp(version, MHD_HTTP_VERSION_1_0) == 0;
    snprintf(request->summary, sizeof request->summary, "%s %s", method, path);
    link_expect(link);
    server->unchunked += request->unchunked;
    if (link->surplus)
        refuse_surplus(request);
    else if (request->unchunked && server->stopping)
        refuse_while_stopping(request);
    else
        http_route_request(request, method, path);

    const char *length = http_header(request, "Content-Length");
    const bool spare_the_body =
        http_header(request, "Expect") || (length && strtod(length, NULL) > most_discarded());

    return request->status && spare_the_body ? send_answer(request) : MHD_YES;
}

static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *data,
                                  size_t *size, void **state)
{
    http_request *request = *state;

    dlf_shortage_forget();
    if (!request)
        return begin(server, connection, method, path, version, state);
    if (*size == 0)
        return advance(request);
    http_receive(request, data, *size);
    if (!request->status)
        link_credit(request->link, *size);
    *size = 0;
    return (double)request->received <= most_discarded() ? MHD_YES : MHD_NO;
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode reason)
{
    http_server *server = context;
    http_request *request = *state;

    (void)connection;
    if (!request)
        return;
    const double seconds = clock_steady() - request->started;
    const size_t tenths = (size_t)lround(1e4 * seconds);

    log_routine("%s %u %zu.%zu ms %s%s%s%s", request->summary, request->status, tenths / 10,
                tenths % 10, *request->caller.user ? request->caller.user : "-",
                reason == MHD_REQUEST_TERMINATED_COMPLETED_OK ? "" : " (cut short)",
                request->fault ? ": " : "", request->fault ? request->fault : "");
    http_tally(request, seconds);
    if (reason != MHD_REQUEST_TERMINATED_COMPLETED_OK)
        link_close(request->link);
    link_expect(request->link);
    free(request->fault);
    parking_forget(&server->parking, &request->waiter);
    http_release_body(request);
    if (request->response)
        MHD_destroy_response(request->response);
    server->unchunked -= request->unchunked;
    free(request);
    *state = NULL;
    server->requests--;
}

/* Raises the limit on open files as far as it goes, and leaves some for the database and uploads.
 */
static size_t connection_limit(void)
{
    const size_t wanted = limits[MAX_CONNECTIONS].value;
    struct rlimit files = {1024, 1024};

    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    const size_t possible =
        dlf_max(files.rlim_max / 4 * 3, 2 * (size_t)SPARE_CONNECTIONS) - SPARE_CONNECTIONS;

    if (possible < wanted)
        log_line("the limit on open files allows only %zu connections", possible);
    return dlf_min(possible, wanted);
}

static struct MHD_Daemon *start_daemon(http_server *server, int socket)
{
    const bool secure = server->config.certificate != NULL;
    struct MHD_OptionItem tls[] = {
        {secure ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, server->tls.certificate},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, server->tls.key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"},
        {MHD_OPTION_END, 0, NULL}};

    /* Under epoll, libmicrohttpd spins on any TLS handshake that waits for its peer. */
    const unsigned events =
        secure ? MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_TLS : MHD_USE_EPOLL_INTERNAL_THREAD;

    /* Its time-out is left to catch those who stop reading, and so comes a little later than ours.
     * Without TURBO it shuts each connection down in good order, even one that must be reset. */
    return MHD_start_daemon(
        events | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_TURBO, 0, NULL, NULL, on_request, server,
        MHD_OPTION_LISTEN_SOCKET, socket, MHD_OPTION_THREAD_POOL_SIZE, (unsigned)EVENT_THREADS,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)(server->connections.most + SPARE_CONNECTIONS),
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)limits[MAX_CLIENT_SECONDS].value + 2,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, server, MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, server, MHD_OPTION_URI_LOG_CALLBACK, on_first_line, NULL, MHD_OPTION_ARRAY,
        tls, MHD_OPTION_END);
}

static dlf_status start(http_server *server, dlf_error *err)
{
    const http_config *config = &server->config;
    bool ready = http_tally_start(server);

    pthread_mutex_init(&server->connections.lock, NULL);
    server->connections.most = connection_limit();
    server->connections.plain = !config->certificate;
    if (config->certificate && tls_load(config->certificate, config->key, &server->tls, err))
        return err->code;
    for (http_lane lane = HTTP_BRIEF; lane < HTTP_LANES; lane++) {
        const size_t threads = threads_of(lane, config->frugal);

        server->lanes[lane] =
            pool_create(threads, threads, lane >= HTTP_DRAWING ? POOL_BACKGROUND : POOL_USUAL);
        ready &= server->lanes[lane] != NULL;
    }
    const int socket = http_listen(config, &server->port, err);

    if (socket < 0)
        return err->code;
    server->daemon = ready ? start_daemon(server, socket) : NULL;
    return server->daemon ? DLF_OK : dlf_fail(err, DLF_ENOMEM, "cannot start the HTTP threads");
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
    /* Handlers may run before this function returns, and must find the server where it will be. */
    *out = server;
    if (start(server, err) == DLF_OK)
        return DLF_OK;
    *out = NULL;
    http_stop(server);
    http_destroy(server);
    return err->code;
}

void http_tick(http_server *server)
{
    connections_close_late(&server->connections);
    if (++server->ticks % TICKS_PER_SWEEP == 0)
        parking_sweep(&server->parking);
}

size_t http_count_connections(const http_server *server)
{
    return server->connections.count;
}

http_waits http_count_waits(const http_server *server)
{
    return (http_waits){server->parking.suspended, server->parking.wakeups};
}

double http_longest_turn(const http_server *server)
{
    return fmax(pool_measure(server->lanes[HTTP_DRAWING]).longest_turn,
                pool_measure(server->lanes[HTTP_COMPUTING]).longest_turn);
}

unsigned http_port(const http_server *server)
{
    return server->port;
}

/* MHD_stop_daemon aborts if a connection is still suspended. It also shuts every connection down in
 * good order, which in HTTP/1.0 would pass for the end of a download. */
bool http_stop(http_server *server)
{
    server->stopping = true;
    parking_close(&server->parking);
    while (server->held)
        usleep(2000);
    for (const double end = clock_steady() + drain_seconds;
         server->requests && clock_steady() < end;)
        usleep(2000);
    if (server->unchunked)
        return false;
    for (size_t lane = 0; lane < HTTP_LANES; lane++)
        pool_destroy(server->lanes[lane]);
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    return true;
}

void http_destroy(http_server *server)
{
    if (!server)
        return;
    tls_free(&server->tls);
    free(server->tallies);
    free(server);
}

void http_notify(http_server *server, int64_t topic, bool major)
{
    parking_signal(&server->parking, topic, major);
}

void http_notify_user(http_server *server, const char *user)
{
    parking_signal_user(&server->parking, user);
}

typedef struct {
    void (*handler)(http_request *request);
    http_visitor *visit;
    void *context;
} visiting;

static void visit_request(void *context, const waiter *w)
{
    const visiting *v = context;
    const http_request *request =
        (const http_request *)((const char *)w - offsetof(http_request, waiter));

    if (request->route->handle == v->handler)
        v->visit(v->context, request->caller.user, request->argument);
}

void http_visit_waiting(http_server *server, void (*handler)(http_request *request),
                        http_visitor *visit, void *context)
{
    parking_visit(&server->parking, visit_request, &(visiting){handler, visit, context});
}
