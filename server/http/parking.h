/* Connections that are suspended until something changes, or their time is up. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct waiter {
    struct MHD_Connection *connection;
    int socket;
    uint64_t user; /* a hash of the name */
    int64_t topic;
    bool minor, signalled, suspended;
    bool watching; /* only its request touches this, so it needs no lock */
    double deadline;
    struct waiter *next, **link;
} waiter;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t timer;
    waiter *waiters;
    double next_deadline;
    _Atomic size_t suspended, wakeups;
    bool closed;
} parking;

bool parking_open(parking *p);

/* Resumes everyone, and suspends no one after. */
void parking_close(parking *p);

void parking_watch(parking *p, waiter *w, const char *user, int64_t topic, bool minor);
void parking_forget(parking *p, waiter *w);

/* Only from libmicrohttpd's callbacks. Suspends a watcher until it is signalled or the deadline
 * (clock_steady) comes. False if the parking has closed. */
bool parking_suspend(parking *p, waiter *w, double deadline);

/* Suspends a connection that its caller will resume. False if the parking has closed. */
bool parking_hold(parking *p, struct MHD_Connection *connection);

void parking_signal(parking *p, int64_t topic, bool major);
void parking_signal_user(parking *p, const char *user); /* NULL for everyone */

/* Those that are suspended, and so do not change meanwhile. */
void parking_visit(parking *p, void (*visit)(void *context, const waiter *w), void *context);

/* Resumes those whose clients have gone, which libmicrohttpd cannot see while they are suspended.
 */
void parking_sweep(parking *p);

bool socket_has_hung_up(int socket);
