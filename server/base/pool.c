/* One mutex guards the queue, the list of loops, and the counters of each loop and executor. A loop
 * lives on the stack of the thread that started it, which works on it too and leaves once all have
 * finished. Helpers take the oldest loop first, so an outer loop is shared before those within it.
 */
#define _GNU_SOURCE /* gettid */
#include "server/base/pool.h"

#include "core/base/shortage.h"
#include "server/base/clock.h"
#include "server/base/crash.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* The core keeps parameter vectors on the stack; some C libraries' default would not hold them. */
enum { STACK_BYTES = 2 << 20, NICENESS = 3 };

/* Waking a helper costs about a tenth of this many seconds. */
static const double worth_sharing = 2e-4;

/* A step of training is two loops, which take less than a sleeping thread needs to wake. So a
 * thread that expects more work stays awake for so many seconds, and tries so often for the lock.
 */
static const double wakeful_seconds = 2e-4;
enum { LOCK_TRIES = 200 };

typedef struct loop {
    dlf_task *task;
    void *context;
    size_t count, claimed;
    size_t width; /* its tasks times those of the loops around it */
    atomic_size_t helpers;
    double helper_seconds;
    int64_t suspect;
    bool shortage; /* whether a helper had one */
    struct loop *next;
} loop;

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t work, helper_left;
    pool_item *first, **last;
    loop *loops;
    atomic_size_t offers; /* of items and loops, so far */
    size_t wakeful;       /* threads that are watching that number */
    double seconds[POOL_WIDTHS];
    bool closing;
    pool_priority priority;
    size_t n_threads;
    pthread_t threads[];
};

/* Of the item or task that this thread is running: the time in loops that it has started, and the
 * width of the loop that it belongs to. */
static _Thread_local double seconds_in_loops;
static _Thread_local size_t present_width = 1;

static void lock(pool *self)
{
    for (int k = 0; k < LOCK_TRIES; k++)
        if (pthread_mutex_trylock(&self->lock) == 0)
            return;
    pthread_mutex_lock(&self->lock);
}

/* Without the lock, waits a moment for the counter to change. Any other thread may have the core.
 */
static void watch(pool *self, const atomic_size_t *counter)
{
    const size_t before = *counter;
    const double end = clock_steady() + wakeful_seconds;

    pthread_mutex_unlock(&self->lock);
    while (*counter == before && clock_steady() < end)
        sched_yield();
    lock(self);
}

/* Called, and returns, with the lock held. A helper leaves as soon as an item is waiting. */
static void work_on(pool *self, loop *l, bool helping)
{
    const double start = clock_steady(), before = seconds_in_loops;
    const size_t outer_width = present_width;
    size_t bin = 0;

    present_width = l->width;
    while (l->claimed < l->count && !(helping && self->first)) {
        const size_t index = l->claimed++;

        pthread_mutex_unlock(&self->lock);
        l->task(l->context, index);
        lock(self);
    }
    while (bin + 1 < POOL_WIDTHS && l->width >> (bin + 1))
        bin++;
    self->seconds[bin] += clock_steady() - start - (seconds_in_loops - before);
    seconds_in_loops = before;
    present_width = outer_width;
}

static void help(pool *self, loop *l)
{
    const double start = clock_thread_cpu();

    l->helpers++;
    crash_suspect = l->suspect;
    dlf_shortage_forget();
    work_on(self, l, true);
    l->shortage |= dlf_shortage_seen();
    crash_suspect = 0;
    l->helper_seconds += clock_thread_cpu() - start;
    l->helpers--;
    pthread_cond_broadcast(&self->helper_left);
}

static void serve(void *argument)
{
    pool *self = argument;
    bool helped = false;

    pthread_mutex_lock(&self->lock);
    for (;;) {
        pool_item *item = self->first;
        loop *open = self->loops;

        while (open && open->claimed == open->count)
            open = open->next;
        if (item) {
            const double start = clock_steady();

            self->first = item->next;
            self->last = self->first ? self->last : &self->first;
            pthread_mutex_unlock(&self->lock);
            seconds_in_loops = 0;
            item->run(item);
            pthread_mutex_lock(&self->lock);
            self->seconds[0] += clock_steady() - start - seconds_in_loops;
        } else if (open) {
            help(self, open);
        } else if (self->closing) {
            break;
        } else if (helped) {
            self->wakeful++;
            watch(self, &self->offers);
            self->wakeful--;
        } else {
            pthread_cond_wait(&self->work, &self->lock);
        }
        helped = !item && open;
    }
    pthread_mutex_unlock(&self->lock);
}

/* On Linux each thread has a niceness of its own. */
static void *start_thread(void *self)
{
    const id_t thread = (id_t)gettid();

    if (((const pool *)self)->priority == POOL_YIELDING)
        setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + NICENESS);
    crash_guard(serve, self);
    return NULL;
}

pool *pool_create(size_t threads, pool_priority priority)
{
    pool *self = calloc(1, sizeof *self + threads * sizeof(pthread_t));
    pthread_attr_t attributes;

    if (!self)
        return NULL;
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->work, NULL);
    pthread_cond_init(&self->helper_left, NULL);
    self->last = &self->first;
    self->priority = priority;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    while (self->n_threads < threads &&
           pthread_create(&self->threads[self->n_threads], &attributes, start_thread, self) == 0)
        self->n_threads++;
    pthread_attr_destroy(&attributes);
    if (self->n_threads == threads)
        return self;
    pool_destroy(self);
    return NULL;
}

void pool_destroy(pool *self)
{
    if (!self)
        return;
    pthread_mutex_lock(&self->lock);
    self->closing = true;
    pthread_cond_broadcast(&self->work);
    pthread_mutex_unlock(&self->lock);
    for (size_t i = 0; i < self->n_threads; i++)
        pthread_join(self->threads[i], NULL);
    free(self);
}

void pool_submit(pool *self, pool_item *item)
{
    pthread_mutex_lock(&self->lock);
    item->next = NULL;
    *self->last = item;
    self->last = &item->next;
    self->offers++;
    pthread_cond_signal(&self->work);
    pthread_mutex_unlock(&self->lock);
}

void pool_count_seconds(pool *self, double seconds[POOL_WIDTHS])
{
    pthread_mutex_lock(&self->lock);
    memcpy(seconds, self->seconds, sizeof self->seconds);
    pthread_mutex_unlock(&self->lock);
}

/* With NULL, the end of the list. */
static loop **link_to(pool *self, const loop *l)
{
    loop **link = &self->loops;

    while (*link != l)
        link = &(*link)->next;
    return link;
}

static void run_loop(dlf_executor *executor, size_t count, dlf_task *task, void *context)
{
    pool_executor *owner = (pool_executor *)executor;
    pool *self = owner->pool;
    const double start = clock_steady();
    loop l = {task, context, count, .width = count * present_width, .suspect = crash_suspect};

    lock(self);
    *link_to(self, NULL) = &l;
    self->offers++;
    for (size_t awake = 1 + self->wakeful;
         task != owner->brief && awake < count && awake < self->n_threads; awake++)
        pthread_cond_signal(&self->work);
    work_on(self, &l, false);
    const double own_seconds = clock_steady() - start;

    for (size_t before = SIZE_MAX; l.helpers && l.helpers < before;) {
        before = l.helpers;
        watch(self, &l.helpers);
    }
    while (l.helpers)
        pthread_cond_wait(&self->helper_left, &self->lock);
    *link_to(self, &l) = l.next;
    owner->helper_seconds += l.helper_seconds;
    owner->brief = own_seconds + l.helper_seconds < worth_sharing ? task : NULL;
    pthread_mutex_unlock(&self->lock);
    if (l.shortage)
        dlf_shortage_note();
    seconds_in_loops += clock_steady() - start;
}

pool_executor pool_executor_on(pool *self)
{
    return (pool_executor){{run_loop}, self, 0, NULL};
}
