/* Runs items on a fixed number of threads at a time, which users share evenly. Long work gives way
 * in the middle, wherever the core yields (core/base/turn.h), and goes on in a later turn. A thread
 * with nothing to run helps with the parallel loops of those that are running. */
#pragma once

#include "core/base/parallel.h"
#include "server/base/queue.h"

typedef struct pool pool;

/* Background threads give way to the others of the process, which answer requests. */
typedef enum { POOL_USUAL, POOL_BACKGROUND } pool_priority;

/* `room` is as for a queue. NULL if the threads could not be started. */
pool *pool_create(size_t threads, size_t room, pool_priority priority);

/* Runs every item already queued, and any that those queue, then ends the threads. */
void pool_destroy(pool *self);

void pool_submit(pool *self, pool_item *item, const char *user);

/* For the running item: its work is abandoned once `unwanted` says so, which is asked after each
 * turn, on any of the threads that work for it. Call again with NULL before `context` goes. */
void pool_abandon_if(bool (*unwanted)(const void *context), const void *context);

/* While a thread holds a lock that others wait for, it must not give way to them. */
void pool_keep_turn(bool keep);

enum { POOL_WIDTHS = 6 };

typedef struct {
    /* On all threads together. The time in loops of 2^k tasks or more, and under twice that, is
     * seconds[k]; the last has no upper limit, and the first has the serial work. A loop within
     * another counts the product of their tasks. */
    double seconds[POOL_WIDTHS];
    double longest_turn; /* for which any work has kept a thread, with no offer to give way */
    size_t abandoned;    /* items */
} pool_times;

pool_times pool_measure(pool *self);

/* An executor on the pool, for the use of one item at a time. */
typedef struct {
    dlf_executor executor;
    pool *pool;
    double helper_seconds; /* the CPU time that other threads have given to its loops */
    dlf_task *brief; /* the task of its last loop, if that was too short to be worth sharing */
} pool_executor;

pool_executor pool_executor_on(pool *self);
