/* A fixed number of threads are on duty. Work that gives way keeps its thread, which waits in the
 * queue while another takes over its duty: one that gave way earlier, or a new one. A thread that
 * has no work of its own ends when it hands its duty on.
 *
 * One mutex guards the queue, the list of loops, and the counters of each loop and executor. A loop
 * lives on the stack of the thread that started it, which works on it too and leaves once all have
 * finished. Helpers take the oldest loop first, so an outer loop is shared before those within it.
 */
#define _GNU_SOURCE /* gettid */
#include "server/base/pool.h"

#include "core/base/shortage.h"
#include "core/base/turn.h"
#include "server/base/clock.h"
#include "server/base/crash.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* The core keeps parameter vectors on the stack; some C libraries' default would not hold them. */
enum { STACK_BYTES = 2 << 20, NICENESS = 3 };

static const double turn_seconds = 0.1;

/* Waking a helper costs about a tenth of this many seconds. */
static const double worth_sharing = 2e-4;

/* A step of training is two loops, which take less than a sleeping thread needs to wake. So a
 * thread that expects more work stays awake for so many seconds, and tries so often for the lock.
 */
static const double wakeful_seconds = 2e-4;
enum { LOCK_TRIES = 200 };

/* A running item, as the threads that work for it see it. */
typedef struct {
    queue_account *account;
    bool (*unwanted)(const void *context);
    const void *context;
    atomic_bool abandoned;
} work;

typedef struct loop {
    dlf_task *task;
    void *context;
    size_t count, claimed;
    size_t width; /* its tasks times those of the loops around it */
    work *work;
    atomic_size_t helpers;
    double helper_seconds;
    int64_t suspect;
    bool shortage; /* whether a helper had one */
    struct loop *next;
} loop;

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t offered, changed; /* for idle threads; and for those that wait for helpers */
    queue queue;
    loop *loops;
    atomic_size_t offers; /* of items and loops, so far */
    size_t wakeful;       /* threads that are watching that number */
    pool_times times;
    bool closing;
    pool_priority priority;
    size_t on_duty, alive; /* of its threads */
};

/* A thread's place in the queue, while it waits to go on. */
typedef struct {
    pool_item item;
    pthread_cond_t called;
    bool on_duty;
} parked;

static _Thread_local struct {
    pool *pool;
    work *work;
    double turn_start;
    bool keeps_turn;
    double elsewhere; /* of the item or task that it runs: the time in inner loops, or parked */
} here;

/* Of the loop that this thread's task belongs to. */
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

static void *run_thread(void *self);

static bool add_thread(pool *self)
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    const bool started = pthread_create(&thread, &attributes, run_thread, self) == 0;

    pthread_attr_destroy(&attributes);
    self->alive += started;
    return started;
}

static void enqueue(pool *self, queue_account *account, pool_item *item)
{
    queue_add(&self->queue, account, item);
    self->offers++;
    pthread_cond_signal(&self->offered);
    pthread_cond_broadcast(&self->changed);
}

/* Gives this thread's duty to whoever is next. False if nobody can take it. */
static bool hand_over(pool *self)
{
    queue_account *account = NULL;
    pool_item *next = queue_peek(&self->queue, true, &account);

    if (next && next->run && add_thread(self))
        return true;
    parked *waiting = (parked *)queue_peek(&self->queue, false, &account);

    if (!waiting)
        return false;
    queue_take(&self->queue, account, &waiting->item);
    waiting->on_duty = true;
    pthread_cond_signal(&waiting->called);
    return true;
}

/* Waits in the queue until this thread is on duty, which may be at once if it is so already. */
static void park(pool *self, bool on_duty)
{
    const double start = clock_steady();
    parked place = {.called = PTHREAD_COND_INITIALIZER};

    enqueue(self, here.work->account, &place.item);
    if (on_duty)
        hand_over(self);
    while (!place.on_duty)
        pthread_cond_wait(&place.called, &self->lock);
    pthread_cond_destroy(&place.called);
    here.elsewhere += clock_steady() - start;
    here.turn_start = clock_coarse();
}

/* Time that nobody else wants is free. */
static void end_turn(pool *self)
{
    const double now = clock_coarse(), seconds = now - here.turn_start;

    if (self->queue.waiting)
        here.work->account->seconds += seconds;
    self->times.longest_turn = fmax(self->times.longest_turn, seconds);
    here.turn_start = now;
}

static bool keep_turns(void)
{
    work *w = here.work;

    if (clock_coarse() - here.turn_start >= turn_seconds && !here.keeps_turn) {
        const bool unwanted = w->unwanted && w->unwanted(w->context);

        pthread_mutex_lock(&here.pool->lock);
        here.pool->times.abandoned += unwanted && !atomic_exchange(&w->abandoned, true);
        end_turn(here.pool);
        if (here.pool->queue.waiting)
            park(here.pool, true);
        pthread_mutex_unlock(&here.pool->lock);
    }
    return !w->abandoned;
}

void pool_abandon_if(bool (*unwanted)(const void *context), const void *context)
{
    here.work->unwanted = unwanted;
    here.work->context = context;
    here.work->abandoned = false;
}

void pool_keep_turn(bool keep)
{
    here.keeps_turn = keep;
}

static void take_up(work *w)
{
    here.work = w;
    here.turn_start = clock_coarse();
    dlf_shortage_forget();
}

/* Called, and returns, with the lock held. A helper leaves as soon as an item is waiting. */
static void work_on(pool *self, loop *l, bool helping)
{
    const double start = clock_steady(), before = here.elsewhere;
    const size_t outer_width = present_width;
    size_t bin = 0;

    present_width = l->width;
    while (l->claimed < l->count && !(helping && self->queue.waiting)) {
        const size_t index = l->claimed++;

        pthread_mutex_unlock(&self->lock);
        l->task(l->context, index);
        dlf_yield();
        lock(self);
    }
    while (bin + 1 < POOL_WIDTHS && l->width >> (bin + 1))
        bin++;
    self->times.seconds[bin] += clock_steady() - start - (here.elsewhere - before);
    here.elsewhere = before;
    present_width = outer_width;
}

static void help(pool *self, loop *l)
{
    const double start = clock_thread_cpu();

    l->helpers++;
    crash_suspect = l->suspect;
    take_up(l->work);
    work_on(self, l, true);
    end_turn(self);
    l->shortage |= dlf_shortage_seen();
    crash_suspect = 0;
    l->helper_seconds += clock_thread_cpu() - start;
    l->helpers--;
    pthread_cond_broadcast(&self->changed);
}

static void run_item(pool *self, queue_account *account, pool_item *item)
{
    const double start = clock_steady();
    work w = {.account = account};

    queue_take(&self->queue, account, item);
    pthread_mutex_unlock(&self->lock);
    here.elsewhere = 0;
    take_up(&w);
    item->run(item);
    pthread_mutex_lock(&self->lock);
    end_turn(self);
    here.work = NULL;
    queue_finish(&self->queue, account);
    self->times.seconds[0] += clock_steady() - start - here.elsewhere;
    if (self->queue.waiting > 1)
        pthread_cond_signal(&self->offered); /* its end may have made room for two */
}

static void serve(void *argument)
{
    pool *self = here.pool = argument;

    dlf_turn_keeper = keep_turns;
    pthread_mutex_lock(&self->lock);
    for (bool helped = false;;) {
        queue_account *account = NULL;
        pool_item *item = queue_peek(&self->queue, true, &account);
        loop *open = self->queue.waiting ? NULL : self->loops;

        while (open && open->claimed == open->count)
            open = open->next;
        if (item && item->run) {
            run_item(self, account, item);
        } else if (item) {
            hand_over(self);
            break;
        } else if (open) {
            help(self, open);
        } else if (self->closing && !self->queue.started) {
            break;
        } else if (helped) {
            self->wakeful++;
            watch(self, &self->offers);
            self->wakeful--;
        } else {
            pthread_cond_wait(&self->offered, &self->lock);
        }
        helped = !item && open;
    }
    self->alive--;
    if (self->closing)
        pthread_cond_broadcast(&self->offered);
    pthread_mutex_unlock(&self->lock);
}

/* On Linux each thread has a niceness of its own, and the first thread's is the process's. */
static void *run_thread(void *self)
{
    if (((const pool *)self)->priority == POOL_BACKGROUND)
        setpriority(PRIO_PROCESS, (id_t)gettid(),
                    getpriority(PRIO_PROCESS, (id_t)getpid()) + NICENESS);
    crash_guard(serve, self);
    return NULL;
}

pool *pool_create(size_t threads, size_t room, pool_priority priority)
{
    pool *self = calloc(1, sizeof *self);

    if (!self)
        return NULL;
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->offered, NULL);
    pthread_cond_init(&self->changed, NULL);
    self->queue.room = room;
    self->priority = priority;
    pthread_mutex_lock(&self->lock);
    while (self->on_duty < threads && add_thread(self))
        self->on_duty++;
    pthread_mutex_unlock(&self->lock);
    if (self->on_duty == threads)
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
    pthread_cond_broadcast(&self->offered);
    while (self->alive)
        pthread_cond_wait(&self->offered, &self->lock);
    pthread_mutex_unlock(&self->lock);
    free(self);
}

void pool_submit(pool *self, pool_item *item, const char *user)
{
    pthread_mutex_lock(&self->lock);
    enqueue(self, queue_account_of(&self->queue, user), item);
    pthread_mutex_unlock(&self->lock);
}

pool_times pool_measure(pool *self)
{
    pthread_mutex_lock(&self->lock);
    const pool_times times = self->times;

    pthread_mutex_unlock(&self->lock);
    return times;
}

/* With NULL, the end of the list. */
static loop **link_to(pool *self, const loop *l)
{
    loop **link = &self->loops;

    while (*link != l)
        link = &(*link)->next;
    return link;
}

/* A helper may itself have given way, so a thread that waits for one must not stay on duty. */
static void await_helpers(pool *self, loop *l)
{
    bool on_duty = true;

    for (size_t before = SIZE_MAX; l->helpers && l->helpers < before;) {
        before = l->helpers;
        watch(self, &l->helpers);
    }
    while (l->helpers) {
        end_turn(self);
        on_duty = on_duty && !hand_over(self);
        pthread_cond_wait(&self->changed, &self->lock);
        here.turn_start = clock_coarse();
    }
    if (!on_duty)
        park(self, false);
}

static void run_loop(dlf_executor *executor, size_t count, dlf_task *task, void *context)
{
    pool_executor *owner = (pool_executor *)executor;
    pool *self = owner->pool;
    const double start = clock_steady(), before = here.elsewhere;
    loop l = {
        task, context, count, .width = count * present_width, here.work, .suspect = crash_suspect};

    lock(self);
    *link_to(self, NULL) = &l;
    self->offers++;
    for (size_t awake = 1 + self->wakeful;
         task != owner->brief && awake < count && awake < self->on_duty; awake++)
        pthread_cond_signal(&self->offered);
    work_on(self, &l, false);
    const double own_seconds = clock_steady() - start;

    await_helpers(self, &l);
    *link_to(self, &l) = l.next;
    owner->helper_seconds += l.helper_seconds;
    owner->brief = own_seconds + l.helper_seconds < worth_sharing ? task : NULL;
    pthread_mutex_unlock(&self->lock);
    if (l.shortage)
        dlf_shortage_note();
    here.elsewhere = before + clock_steady() - start;
}

pool_executor pool_executor_on(pool *self)
{
    return (pool_executor){{run_loop}, self, 0, NULL};
}
