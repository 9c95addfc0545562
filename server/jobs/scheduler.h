/* Runs the store's unfinished jobs on a pool of compute threads, in turns. The store is the queue,
 * so a restart needs no other state to carry on. A job that waits for workers leaves memory. */
#pragma once

#include "server/base/pool.h"
#include "server/store/jobs.h"

typedef struct scheduler scheduler;

/* Called, from any thread, when a topic changes: a job's number, for which its end is major; or a
 * simulator's leases_topic, when it has new tasks. */
typedef void scheduler_listener(void *context, int64_t topic, bool major);

/* NULL if the threads could not be started. It runs nothing until it is first woken. */
scheduler *scheduler_create(store *s, size_t threads, scheduler_listener *listener, void *context);

/* Starts unfinished jobs, as far as there is room. Call after storing one, or ending its wait. */
void scheduler_wake(scheduler *self);

/* Call a few times a second: lets jobs that the store failed try again. */
void scheduler_tick(scheduler *self);

size_t scheduler_count_active(const scheduler *self);
size_t scheduler_count_paused(const scheduler *self);
pool_times scheduler_measure(scheduler *self);

/* Call after ending or deleting a job in the store. */
void scheduler_drop(scheduler *self, int64_t number);

/* Replaces an unfinished job's stored progress with the latest, and says why a paused one waits.
 * True if the job is taking its turns, so that nothing holds it up. */
bool scheduler_update(scheduler *self, job_record *record);

/* Abandons the steps in hand, and waits for at most `seconds`. Only if this returns true may the
 * scheduler be destroyed; the process can safely end either way. */
bool scheduler_stop(scheduler *self, double seconds);
void scheduler_destroy(scheduler *self);
