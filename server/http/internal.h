/* The inside of the server and of a request, for the files of this folder alone.
 *
 * A request belongs to the libmicrohttpd thread of its connection, except while the connection is
 * suspended for a slow handler: then it belongs to the pool thread that runs it. */
#ifndef DELFID_HTTP_INTERNAL_H
#define DELFID_HTTP_INTERNAL_H

#include "server/base/pool.h"
#include "server/http/http.h"
#include "server/http/parking.h"

#include <microhttpd.h>
#include <stdatomic.h>

struct http_server {
    http_config config;
    struct MHD_Daemon *daemon;
    pool *slow;
    parking parking;
    unsigned port;
    atomic_size_t requests, held; /* in all; and with a slow handler queued or running */
    atomic_bool stopping;
};

struct http_request {
    pool_item item;
    http_server *server;
    struct MHD_Connection *connection;
    const http_route *route;
    char summary[200], argument[256]; /* "METHOD path", and the path's {name} */
    http_identity caller;
    double started, wait_until; /* clock_steady; the second is 0 unless the handler waits */
    waiter waiter;

    size_t received;
    dlf_bytes body;
    int spool; /* -1 if none */
    void *mapping;
    json_t *json;

    unsigned status; /* 0 until answered */
    struct MHD_Response *response;
};

/* Finds the route, and refuses what can be refused before the body. */
void http_route_request(http_request *request, const char *method, const char *path);

void http_receive(http_request *request, const char *data, size_t size);

/* Readies the body, and calls the handler. */
void http_handle(http_request *request);

void http_release_body(http_request *request);

#endif
