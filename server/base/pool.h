/* A fixed set of threads that run queued items in order. A thread with no item to run helps with
 * the parallel loops of those that are running. */
#pragma once

#include "core/base/parallel.h"

#include <stdbool.h>

/* Lives inside the object that it works on, which owns it. */
typedef struct pool_item {
    void (*run)(struct pool_item *self);
    struct pool_item *next;
} pool_item;

typedef struct pool pool;

/* Yielding threads give way to the others of the process, which answer requests. */
typedef enum { POOL_USUAL, POOL_YIELDING } pool_priority;

pool *pool_create(size_t threads, pool_priority priority);

/* Runs every item already queued, and any that those queue, then ends the threads. */
void pool_destroy(pool *self);

void pool_submit(pool *self, pool_item *item);

/* The time that its items have taken on all threads together. That in loops of 2^k tasks or more,
 * and under twice that, is seconds[k]; the last has no upper limit, and the first has the serial
 * work. A loop within another counts the product of their tasks. */
enum { POOL_WIDTHS = 6 };
void pool_count_seconds(pool *self, double seconds[POOL_WIDTHS]);

/* An executor on the pool, for the use of one item at a time. */
typedef struct {
    dlf_executor executor;
    pool *pool;
    double helper_seconds; /* the CPU time that other threads have given to its loops */
    dlf_task *brief; /* the task of its last loop, if that was too short to be worth sharing */
} pool_executor;

pool_executor pool_executor_on(pool *self);
