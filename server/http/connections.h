/* Counts the open connections, and closes those whose requests come too slowly. libmicrohttpd's own
 * time-out counts only silence, so a client that trickles would outlive it. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct link {
    int socket;
    bool surplus;            /* whether it came past the limit, and is only to be told so */
    atomic_bool asking;      /* whether part of a request has come */
    bool unframed;           /* whether it is amid an answer that only its closing can end */
    _Atomic double deadline; /* clock_steady */
    struct link *next, **place;
} link_state;

typedef struct {
    pthread_mutex_t lock;
    link_state *first;
    atomic_size_t count; /* without the surplus */
    size_t most;
    bool plain; /* whether a last word can be written straight to a socket: not under TLS */
} connections;

/* NULL if out of memory. */
link_state *connections_add(connections *all, int socket);
void connections_remove(connections *all, link_state *link);

/* The client has the usual time from now, for its next request or for this one's body. */
void link_expect(link_state *link);

/* So many bytes of a body buy it more time. */
void link_credit(link_state *link, size_t bytes);

/* The request is whole, and it is the server's turn. */
void link_relax(link_state *link);

/* HTTP/1.0, in which nginx asks by default, has no chunks. A stream then ends when the connection
 * closes, and a part of it would pass for the whole. So while one is being sent, any other end
 * resets the connection: a break, a stop, and even a kill. */
void link_set_unframed(link_state *link, bool unframed);

/* Tells the client that nothing more will come, unless the connection is to be reset. */
void link_close(link_state *link);

void connections_close_late(connections *all);
