/* Each active job is one item of the pool, which steps its runner for a while and then queues
 * again. Only the thread that runs the item touches the runner. `lock` guards the list of jobs and
 * all else in it; `admission` is taken first, and keeps a job from being admitted twice. */
#include "server/jobs/scheduler.h"

#include "core/base/shortage.h"
#include "server/base/clock.h"
#include "server/base/crash.h"
#include "server/base/log.h"
#include "server/jobs/runner.h"
#include "server/store/leases.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const double publishing_seconds = 0.05, pause_seconds = 2;

/* More jobs than threads are active, so that a small job need not wait for a large one to end;
 * but not all of them, since each holds memory. A user with none active may go past that room, with
 * a job that needs at most this share of the memory. */
enum { ACTIVE_PER_THREAD = 4, FEWEST_ACTIVE = 8, GUEST_MEMORY_SHARE = 8, MOST_GUESTS = 64 };

typedef struct active_job {
    pool_item item;
    scheduler *scheduler;
    runner runner;
    int64_t number;
    char owner[USER_NAME_SIZE];
    size_t memory;
    job_progress published;
    bool started;
    double paused_until; /* 0 unless the store failed it; it then takes no room */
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
    atomic_size_t n_active, n_paused;
    atomic_bool stopping;
    atomic_bool
        unsure; /* whether the last look at the queue failed, so that a job may be waiting */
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
    self->pool = pool_create(threads, self->room + MOST_GUESTS, POOL_BACKGROUND);
    if (self->pool)
        return self;
    free(self);
    return NULL;
}

/* A paused job stays on the list, so that it is not admitted again too soon. */
static void retire(scheduler *self, active_job *a, runner_state state)
{
    const int64_t number = a->number, topic = leases_topic(job_awaited(&a->runner.record)->name);
    active_job **link = &self->active;

    job_close(&a->runner.job);
    pthread_mutex_lock(&self->lock);
    while (*link != a)
        link = &(*link)->next;
    if (state == RUNNER_STUCK) {
        a->paused_until = clock_steady() + pause_seconds;
        self->n_paused++;
    } else {
        *link = a->next;
        free(a);
    }
    pthread_mutex_unlock(&self->lock);
    self->listener(self->context, number, state == RUNNER_ENDED);
    if (state == RUNNER_WAITING)
        self->listener(self->context, topic, true);
    self->n_active--;
    scheduler_wake(self);
}

static bool is_unwanted(const void *context)
{
    const active_job *a = context;

    return a->dropped || a->scheduler->stopping;
}

/* Progress is also published at the end of a stage, so that listeners hear of every stage. */
static void advance(pool_item *item)
{
    active_job *a = (active_job *)item;
    scheduler *self = a->scheduler;
    const double deadline = clock_steady() + publishing_seconds;
    const job_progress before = a->runner.record.progress;
    runner_state state = RUNNER_BUSY;

    crash_suspect = a->number;
    pool_abandon_if(is_unwanted, a);
    do
        state = is_unwanted(a) ? RUNNER_ENDED : runner_step(&a->runner);
    while (state == RUNNER_BUSY && clock_steady() < deadline &&
           strcmp(before.stage, a->runner.record.progress.stage) == 0);
    pool_abandon_if(NULL, NULL);
    dlf_shortage_forget();
    crash_suspect = 0;
    pthread_mutex_lock(&self->lock);
    a->published = a->runner.record.progress;
    a->started = true;
    pthread_mutex_unlock(&self->lock);
    if (state == RUNNER_BUSY) {
        self->listener(self->context, a->number, false);
        pool_submit(self->pool, item, a->owner);
    } else {
        retire(self, a, state);
    }
}

/* How many active jobs the record's owner has; or SIZE_MAX if there is no room for this one. */
static size_t rank_for_admission(scheduler *self, const job_record *record)
{
    const size_t most = limits[MAX_MEMORY].value;
    size_t own = 0, memory = record->memory;

    pthread_mutex_lock(&self->lock);
    for (const active_job *a = self->active; a; a = a->next)
        if (a->paused_until == 0) {
            own += strcmp(a->owner, record->owner) == 0;
            memory += a->memory;
        }
    pthread_mutex_unlock(&self->lock);
    const bool fits = self->n_active == 0 || (self->n_active < self->room && memory <= most);
    const bool guest = own == 0 && record->memory <= most / GUEST_MEMORY_SHARE &&
                       memory <= most + most / 2 && self->n_active < self->room + MOST_GUESTS;

    return fits || guest ? own : SIZE_MAX;
}

/* Of each user's oldest job that could run, the one whose user has fewest active. If this snapshot
 * is stale, the job's first step finds that it has ended or still waits. */
static bool choose_next(scheduler *self, job_record *chosen)
{
    dlf_bytes taken = {0};
    job_record record;
    size_t best = SIZE_MAX;
    dlf_error err;

    pthread_mutex_lock(&self->lock);
    for (const active_job *a = self->active; a; a = a->next)
        dlf_bytes_print(&taken, " %lld ", (long long)a->number);
    pthread_mutex_unlock(&self->lock);
    txn t = txn_read(self->store, &err);

    jobs_open_runnable(&t, taken.size ? taken.data : "");
    while (!taken.failed && best > 0 && jobs_next_runnable(&t, &record)) {
        const size_t rank = rank_for_admission(self, &record);

        if (rank < best)
            *chosen = record;
        best = dlf_min(best, rank);
    }
    if (txn_end(&t))
        log_line("cannot read the queue: %s", err.message);
    if (t.status || taken.failed)
        self->unsure = true;
    dlf_bytes_free(&taken);
    return !t.status && best < SIZE_MAX;
}

static bool admit(scheduler *self, const job_record *record)
{
    active_job *a = calloc(1, sizeof *a);

    if (!a) {
        self->unsure = true;
        return false;
    }
    a->item.run = advance;
    a->scheduler = self;
    a->number = record->number;
    a->memory = record->memory;
    memcpy(a->owner, record->owner, sizeof a->owner);
    a->runner = (runner){self->store, *record, .executor = pool_executor_on(self->pool)};
    self->n_active++;
    pthread_mutex_lock(&self->lock);
    a->next = self->active;
    self->active = a;
    pthread_mutex_unlock(&self->lock);
    pool_submit(self->pool, &a->item, a->owner);
    return true;
}

void scheduler_wake(scheduler *self)
{
    job_record record;

    pthread_mutex_lock(&self->admission);
    while (!self->stopping && choose_next(self, &record) && admit(self, &record))
        ;
    pthread_mutex_unlock(&self->admission);
}

void scheduler_tick(scheduler *self)
{
    if (!atomic_exchange(&self->unsure, false) && !self->n_paused)
        return;
    pthread_mutex_lock(&self->lock);
    for (active_job **link = &self->active, *a = NULL; (a = *link);) {
        if (a->paused_until == 0 || a->paused_until > clock_steady()) {
            link = &a->next;
            continue;
        }
        *link = a->next;
        free(a);
        self->n_paused--;
    }
    pthread_mutex_unlock(&self->lock);
    scheduler_wake(self);
}

size_t scheduler_count_active(const scheduler *self)
{
    return self->n_active;
}

size_t scheduler_count_paused(const scheduler *self)
{
    return self->n_paused;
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

bool scheduler_update(scheduler *self, job_record *record)
{
    bool computing = false;

    if (record->waiting)
        return false;
    pthread_mutex_lock(&self->lock);
    for (const active_job *a = self->active; a; a = a->next) {
        if (a->number != record->number)
            continue;
        computing = a->paused_until == 0;
        if (!computing)
            snprintf(record->error, sizeof record->error,
                     "paused, and will go on by itself: %.700s", a->runner.trouble.message);
        else if (record->state == JOB_RUNNING && a->started &&
                 a->published.cpu_seconds >= record->progress.cpu_seconds)
            record->progress = a->published;
    }
    pthread_mutex_unlock(&self->lock);
    return computing;
}

pool_times scheduler_measure(scheduler *self)
{
    return pool_measure(self->pool);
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
        active_job *paused = self->active;

        self->active = paused->next;
        free(paused);
    }
    free(self);
}
