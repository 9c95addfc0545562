/* The inside of the server and of a request, for the files of this folder alone.
 *
 * A request belongs to the libmicrohttpd thread of its connection, except while the connection is
 * suspended for a slow handler: then it belongs to the pool thread that runs it. */
#pragma once

#include "server/base/pool.h"
#include "server/http/connections.h"
#include "server/http/http.h"
#include "server/http/parking.h"
#include "server/http/tls.h"

#include <microhttpd.h>
#include <stdatomic.h>

struct http_server {
    http_config config;
    struct MHD_Daemon *daemon;
    tls_identity tls;
    pool *lanes[HTTP_LANES]; /* none for the first */
    parking parking;
    connections connections;
    struct route_tally *tallies;
    size_t ticks;
    unsigned port;
    atomic_size_t requests, held; /* in all; and with a slow handler queued or running */
    atomic_size_t unchunked;      /* those of them that came as HTTP/1.0 */
    atomic_bool stopping;
};

struct http_request {
    pool_item item;
    http_server *server;
    struct MHD_Connection *connection;
    link_state *link;
    const http_route *route;
    char summary[200], argument[256]; /* "METHOD path", and the path's {name} */
    http_identity caller;
    double started, wait_until; /* clock_steady; the second is 0 unless the handler waits */
    bool waited, head;
    bool unchunked; /* whether it came as HTTP/1.0 */
    waiter waiter;

    size_t received;
    dlf_bytes body;
    int spool; /* -1 if none */
    void *mapping;
    json_t *json;

    unsigned status; /* 0 until answered */
    struct MHD_Response *response;
    char *fault; /* what a 5xx said, for the log; or NULL */
};

/* The socket is ours, not libmicrohttpd's, so that a failure can say why. Returns -1 on one. */
int http_listen(const http_config *config, unsigned *port, dlf_error *err);

/* Finds the route, and refuses what can be refused before the body. */
void http_route_request(http_request *request, const char *method, const char *path);

void http_receive(http_request *request, const char *data, size_t size);

/* Readies the body, and calls the handler. */
void http_handle(http_request *request);

void http_release_body(http_request *request);

void http_add_cors_headers(http_request *request);
void http_add_preflight_headers(http_request *request, const char *methods);

bool http_tally_start(http_server *server);
void http_tally(const http_request *request, double seconds);
