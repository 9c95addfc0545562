/* HTTP, as handlers see it. This folder knows nothing of jobs or datasets. */
#pragma once

#include "server/formats/json.h"

#include <stdint.h>

typedef struct http_request http_request;
typedef struct http_server http_server;

/* A large body of any kind is kept on disk until the handler runs. */
enum {
    HTTP_JSON = 1,        /* takes a JSON body, whatever its content type */
    HTTP_MAYBE_EMPTY = 2, /* which may be absent; http_json is then NULL */
    HTTP_UPLOAD = 4,      /* takes a file */
    HTTP_TEXT = 8,        /* takes a body within the limit on JSON, and reads it itself */
    HTTP_OR_YAML = 16,    /* whose JSON may be written as YAML */
};

/* Which threads run a handler. Each kind has its own, so none can hold up another, and users
 * share them evenly. The work of the last two is abandoned if its caller hangs up. */
typedef enum {
    HTTP_AT_ONCE,   /* those that serve polls: for a read of a few rows */
    HTTP_BRIEF,     /* for a write, or a longer read */
    HTTP_INGESTING, /* for reading users' files and definitions */
    HTTP_DRAWING,   /* for plots */
    HTTP_COMPUTING, /* for work that may take minutes */
    HTTP_LANES,
} http_lane;

typedef struct {
    const char *method, *path; /* one segment of the path may be a {name} */
    /* Must answer, or wait. A handler that waits is called again from the start. */
    void (*handle)(http_request *request);
    unsigned access; /* for `admit` */
    http_lane lane;
    unsigned flags;
} http_route;

typedef struct {
    const char *host, *port;
    const char *certificate, *key; /* paths; or NULL for plain HTTP */
    const char *origins;           /* for CORS, between commas; or NULL */
    const http_route *routes;      /* ends with a NULL method */
    /* Runs before the body is read. It refuses by answering. It runs again after a body or a wait.
     */
    void (*admit)(http_request *request, const http_route *route);
    void (*serve)(http_request *request, const http_route *route); /* calls its handler */
    bool (*still_admitted)(const http_request *request); /* before each part of a stream */
    void *context;
    const char *spool_prefix; /* uploads wait in unlinked files whose paths start with this */
    bool loopback_only;
    bool frugal; /* whether each lane that computes has just one thread */
} http_config;

/* Of the lanes whose handlers may call the numerics. */
size_t http_count_computing_threads(bool frugal);

dlf_status http_start(const http_config *config, http_server **out, dlf_error *err);
unsigned http_port(const http_server *server);

/* Call a few times a second: drops clients that are too slow, or have gone. */
void http_tick(http_server *server);

size_t http_count_connections(const http_server *server);

typedef struct {
    size_t waiting, wakeups; /* now; and so far */
} http_waits;

http_waits http_count_waits(const http_server *server);
double http_longest_turn(const http_server *server); /* of the lanes that draw and compute */
void http_write_metrics(const http_server *server, dlf_bytes *out);

/* Answers those who wait, and stops. http_notify stays safe until the server is destroyed.
 * False if a download is left that must be reset: the process must then exit at once. */
bool http_stop(http_server *server);
void http_destroy(http_server *server);

/* The request. Header and query values are NULL if absent. */
void *http_context(const http_request *request);
const char *http_path_argument(const http_request *request);
const char *http_header(const http_request *request, const char *name);
const char *http_query(const http_request *request, const char *name);
const char *http_body(const http_request *request, size_t *size);
json_t *http_json(const http_request *request); /* borrowed */
http_server *http_server_of(const http_request *request);
bool http_stopping(const http_request *request);
bool http_origin_is_listed(const http_request *request);

/* Who is asking, as `admit` found. */
typedef struct {
    char user[65];
    unsigned role;
    int64_t token;
} http_identity;

http_identity *http_caller(http_request *request);

/* Query values. These leave *out alone if it is absent, and answer 400 if it is wrong. */
bool http_query_number(http_request *request, const char *name, double low, double high, bool whole,
                       double *out);
bool http_query_choice(http_request *request, const char *name, const char *const *choices,
                       size_t count, size_t *out);

/* Answers. The first two steal their last argument; a NULL or failed one gives a 500. */
void http_answer_json(http_request *request, unsigned status, json_t *value);
void http_answer(http_request *request, unsigned status, const char *type, dlf_bytes *body);

/* RFC 9457. `errors` is borrowed, and may be NULL. */
void http_problem(http_request *request, unsigned status, const json_t *errors, const char *format,
                  ...) DLF_PRINTF(4, 5);
void http_fail(http_request *request, const dlf_error *err);

/* Call after answering. */
void http_add_header(http_request *request, const char *name, const char *value);
void http_print_header(http_request *request, const char *name, const char *format, ...)
    DLF_PRINTF(3, 4);

/* The Location of what was made, under the prefix that a proxy gives as X-Forwarded-Prefix. */
void http_add_location(http_request *request, const char *collection, const char *name);

/* Replaces the Content-Security-Policy, which otherwise allows a browser nothing. */
void http_set_policy(http_request *request, const char *policy);

typedef enum {
    HTTP_MORE,
    HTTP_IDLE, /* nothing to send until the watched topic changes, or a heartbeat is due */
    HTTP_END,
    HTTP_BROKEN, /* drops the connection, so that the client cannot take a part for the whole */
} http_flow;

/* Lives inside its producer, and is freed by `close`. */
typedef struct http_stream {
    http_flow (*produce)(struct http_stream *self, dlf_bytes *out);
    void (*close)(struct http_stream *self);
} http_stream;

void http_answer_stream(http_request *request, const char *type, http_stream *stream);

/* Waiting, with no thread held. Watch a topic first, then look at its state, then wait: a change
 * in between ends the wait at once. A watcher hears of minor changes only if it asks to. */
void http_watch(http_request *request, int64_t topic, bool minor);

/* Returns false, and does not wait, once the request is `seconds` old. Otherwise the handler runs
 * again then, or after `sooner` seconds from now, or at a change. */
bool http_wait(http_request *request, double seconds, double sooner);

void http_notify(http_server *server, int64_t topic, bool major);

/* Wakes all of the user's waiting requests; or with NULL, everyone's. */
void http_notify_user(http_server *server, const char *user);

/* Gives the user and the path's argument of each request that waits in this handler. */
typedef void http_visitor(void *context, const char *user, const char *argument);
void http_visit_waiting(http_server *server, void (*handler)(http_request *request),
                        http_visitor *visit, void *context);
