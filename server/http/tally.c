/* Counts of finished requests, by route, in Prometheus's text format. */
#include "server/http/internal.h"

#include <stdlib.h>

enum { FIRST_STATUS = 200, STATUSES = 400, BUCKETS = 7 };

static const double bucket_seconds[BUCKETS] = {0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10};

/* One for each route, and a last for the requests that had none. */
struct route_tally {
    atomic_size_t by_status[STATUSES];
    atomic_size_t by_time[BUCKETS + 1], microseconds;
};

static size_t count_routes(const http_server *server)
{
    size_t count = 0;

    while (server->config.routes[count].method)
        count++;
    return count;
}

bool http_tally_start(http_server *server)
{
    server->tallies = calloc(count_routes(server) + 1, sizeof *server->tallies);
    return server->tallies != NULL;
}

void http_tally(const http_request *request, double seconds)
{
    const http_server *server = request->server;
    struct route_tally *tally =
        server->tallies +
        (request->route ? (size_t)(request->route - server->config.routes) : count_routes(server));
    size_t bucket = 0;

    if (request->status < FIRST_STATUS || request->status >= FIRST_STATUS + STATUSES)
        return;
    while (bucket < BUCKETS && seconds > bucket_seconds[bucket])
        bucket++;
    tally->by_status[request->status - FIRST_STATUS]++;
    /* A request that asked to wait is not slow. */
    if (request->waited)
        return;
    tally->by_time[bucket]++;
    tally->microseconds += (size_t)(1e6 * seconds);
}

#define LABELS "{method=\"%s\",route=\"%s\""

static void write_times(const struct route_tally *tally, const char *method, const char *path,
                        dlf_bytes *out)
{
    size_t below[BUCKETS + 1];

    for (size_t k = 0; k <= BUCKETS; k++)
        below[k] = (k ? below[k - 1] : 0) + tally->by_time[k];
    if (!below[BUCKETS])
        return;
    for (size_t k = 0; k < BUCKETS; k++)
        dlf_bytes_print(out, "delfid_request_seconds_bucket" LABELS ",le=\"%g\"} %zu\n", method,
                        path, bucket_seconds[k], below[k]);
    dlf_bytes_print(out, "delfid_request_seconds_bucket" LABELS ",le=\"+Inf\"} %zu\n", method, path,
                    below[BUCKETS]);
    dlf_bytes_print(out, "delfid_request_seconds_sum" LABELS "} %.6f\n", method, path,
                    1e-6 * (double)tally->microseconds);
    dlf_bytes_print(out, "delfid_request_seconds_count" LABELS "} %zu\n", method, path,
                    below[BUCKETS]);
}

static void write_counts(const struct route_tally *tally, const char *method, const char *path,
                         dlf_bytes *out)
{
    for (size_t k = 0; k < STATUSES; k++)
        if (tally->by_status[k])
            dlf_bytes_print(out, "delfid_requests_total" LABELS ",status=\"%zu\"} %zu\n", method,
                            path, FIRST_STATUS + k, (size_t)tally->by_status[k]);
}

void http_write_metrics(const http_server *server, dlf_bytes *out)
{
    static const char *const headings[] = {
        "# HELP delfid_requests_total Requests answered.\n# TYPE delfid_requests_total counter\n",
        "# HELP delfid_request_seconds Their times, but for those that asked to wait.\n"
        "# TYPE delfid_request_seconds histogram\n"};

    for (size_t part = 0; part < 2; part++) {
        dlf_bytes_print(out, "%s", headings[part]);
        for (size_t k = 0; k <= count_routes(server); k++) {
            const http_route *route = &server->config.routes[k];

            (part ? write_times : write_counts)(&server->tallies[k],
                                                route->method ? route->method : "",
                                                route->method ? route->path : "", out);
        }
    }
}
