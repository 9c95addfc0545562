/* The core starts no threads. It cuts work into tasks, and the caller's executor runs them.
 * The cut never depends on the number of threads, so neither does any result. */
#pragma once

#include "core/base/turn.h"

#include <stddef.h>

typedef void dlf_task(void *context, size_t index);

typedef struct dlf_executor {
    /* Calls task(context, i) for each i < count, in any order, and returns when all have ended. A
     * task may run loops of its own on the same executor. */
    void (*run)(struct dlf_executor *self, size_t count, dlf_task *task, void *context);
} dlf_executor;

/* A NULL executor runs the tasks on the calling thread. */
static inline void dlf_parallel_for(dlf_executor *executor, size_t count, dlf_task *task,
                                    void *context)
{
    if (executor && count > 1) {
        executor->run(executor, count, task, context);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        task(context, i);
        dlf_yield();
    }
}
