/* An active job is a pool item that runs for one turn and queues itself again. Only the thread
 * that has the turn touches its runner. `lock` guards the list of active jobs and what they
 * publish; `admission` is taken first, and keeps a job from being admitted twice. */
#include "server/jobs/scheduler.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/jobs/runner.h"
#include "server/store/leases.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const double turn_seconds = 0.05;

/* More jobs than threads are active, so that a small job need not wait for a large one to end;
 * but not all of them, since each holds memory. */
enum { ACTIVE_PER_THREAD = 4, FEWEST_ACTIVE = 8 };

typedef struct active_job {
    pool_item item;
    scheduler *scheduler;
    runner runner;
    int64_t number;
    job_progress published;
    bool started;
    atomic_bool dropped;
    struct active_job *next;
} active_job;

struct scheduler {
    store *store;
    pool *pool;
    scheduler_listener *listener;
    void *context;
    pthread_mutex_t admission, lock;
    active_job *active;
    size_t room;
    atomic_size_t n_active;
    atomic_bool stopping;
};

scheduler *scheduler_create(store *s, size_t threads, scheduler_listener *listener, void *context)
{
    scheduler *self = calloc(1, sizeof *self);

    if (!self)
        return NULL;
    self->store = s;
    self->listener = listener;
    self->context = context;
    self->room = dlf_max(ACTIVE_PER_THREAD * threads, FEWEST_ACTIVE);
    pthread_mutex_init(&self->admission, NULL);
    pthread_mutex_init(&self->lock, NULL);
    self->pool = pool_create(threads);
    if (self->pool)
        return self;
    free(self);
    return NULL;
}

/* A stuck job stays on the list, though it takes no room, so that it is not admitted again. */
static void retire(active_job *a, runner_state state)
{
    scheduler *self = a->scheduler;
    active_job **link = &self->active;

    job_close(&a->runner.job);
    pthread_mutex_lock(&self->lock);
    while (*link != a)
        link = &(*link)->next;
    *link = state == RUNNER_STUCK ? a : a->next;
    pthread_mutex_unlock(&self->lock);
    self->listener(self->context, a->number, state == RUNNER_ENDED);
    if (state == RUNNER_WAITING)
        self->listener(self->context, leases_topic(a->runner.record.simulator), true);
    if (state != RUNNER_STUCK)
        free(a);
    self->n_active--;
    scheduler_wake(self);
}

static void publish(active_job *a)
{
    scheduler *self = a->scheduler;

    pthread_mutex_lock(&self->lock);
    a->published = a->runner.record.progress;
    a->started = true;
    pthread_mutex_unlock(&self->lock);
    self->listener(self->context, a->number, false);
}

/* A turn also ends with its stage, so that listeners hear of every stage. */
static void take_turn(pool_item *item)
{
    active_job *a = (active_job *)item;
    const double deadline = clock_steady() + turn_seconds;
    const job_progress before = a->runner.record.progress;

    do {
        const runner_state state =
            a->dropped || a->scheduler->stopping ? RUNNER_ENDED : runner_step(&a->runner);

        if (state != RUNNER_BUSY) {
            retire(a, state);
            return;
        }
    } while (clock_steady() < deadline &&
             strcmp(before.stage, a->runner.record.progress.stage) == 0);
    publish(a);
    pool_submit(a->scheduler->pool, item);
}

static bool is_active(scheduler *self, int64_t number)
{
    pthread_mutex_lock(&self->lock);
    const active_job *a = self->active;

    while (a && a->number != number)
        a = a->next;
    pthread_mutex_unlock(&self->lock);
    return a != NULL;
}

/* Admits the first runnable job after *after that is not active. If this snapshot is stale, the
 * job's first step finds that it has ended or still waits. */
static bool admit_next(scheduler *self, int64_t *after)
{
    job_record record;
    dlf_error err;
    bool found = false;
    txn t = txn_read(self->store, &err);

    while (!found && jobs_next_runnable(&t, *after, &record)) {
        *after = record.number;
        found = !is_active(self, record.number);
    }
    if (txn_end(&t))
        log_line("cannot read the queue: %s", err.message);
    active_job *a = found ? calloc(1, sizeof *a) : NULL;

    if (!a)
        return false;
    a->item.run = take_turn;
    a->scheduler = self;
    a->number = record.number;
    a->runner = (runner){self->store, record, .executor = pool_executor_on(self->pool)};
    self->n_active++;
    pthread_mutex_lock(&self->lock);
    a->next = self->active;
    self->active = a;
    pthread_mutex_unlock(&self->lock);
    pool_submit(self->pool, &a->item);
    return true;
}

void scheduler_wake(scheduler *self)
{
    int64_t after = 0;

    pthread_mutex_lock(&self->admission);
    while (!self->stopping && self->n_active < self->room && admit_next(self, &after))
        ;
    pthread_mutex_unlock(&self->admission);
}

void scheduler_drop(scheduler *self, int64_t number)
{
    pthread_mutex_lock(&self->lock);
    for (active_job *a = self->active; a; a = a->next)
        if (a->number == number)
            a->dropped = true;
    pthread_mutex_unlock(&self->lock);
    self->listener(self->context, number, true);
}

void scheduler_update(scheduler *self, job_record *record)
{
    if (record->state != JOB_RUNNING || record->waiting)
        return;
    pthread_mutex_lock(&self->lock);
    for (const active_job *a = self->active; a; a = a->next)
        if (a->number == record->number && a->started &&
            a->published.cpu_seconds >= record->progress.cpu_seconds)
            record->progress = a->published;
    pthread_mutex_unlock(&self->lock);
}

bool scheduler_stop(scheduler *self, double seconds)
{
    const double deadline = clock_steady() + seconds;

    pthread_mutex_lock(&self->admission);
    self->stopping = true;
    pthread_mutex_unlock(&self->admission);
    while (self->n_active && clock_steady() < deadline)
        usleep(2000);
    return self->n_active == 0;
}

void scheduler_destroy(scheduler *self)
{
    if (!self)
        return;
    pool_destroy(self->pool);
    while (self->active) {
        active_job *stuck = self->active;

        self->active = stuck->next;
        free(stuck);
    }
    free(self);
}
