/* The lock guards every waiter. Suspending and resuming both happen under it, since libmicrohttpd
 * must never be asked to resume a connection that is not suspended. It never times a suspended
 * connection out either, hence the timer thread. */
#define _GNU_SOURCE /* POLLRDHUP */
#include "server/http/parking.h"

#include "server/base/chars.h"
#include "server/base/clock.h"

#include <math.h>
#include <microhttpd.h>
#include <poll.h>
#include <time.h>

static const double longest_sleep = 3600;

static void resume(parking *p, waiter *w)
{
    if (!w->suspended)
        return;
    w->suspended = false;
    p->suspended--;
    MHD_resume_connection(w->connection);
}

static void *keep_time(void *argument)
{
    parking *p = argument;

    pthread_mutex_lock(&p->lock);
    for (;;) {
        const double now = clock_steady();

        p->next_deadline = now + longest_sleep;
        for (waiter *w = p->waiters; w; w = w->next)
            if (p->closed || w->deadline <= now)
                resume(p, w);
            else if (w->suspended)
                p->next_deadline = fmin(p->next_deadline, w->deadline);
        if (p->closed)
            break;
        const struct timespec until = {(time_t)p->next_deadline,
                                       (long)(1e9 * fmod(p->next_deadline, 1))};

        pthread_cond_timedwait(&p->changed, &p->lock, &until);
    }
    pthread_mutex_unlock(&p->lock);
    return NULL;
}

bool parking_open(parking *p)
{
    pthread_condattr_t attributes;

    pthread_mutex_init(&p->lock, NULL);
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&p->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    return pthread_create(&p->timer, NULL, keep_time, p) == 0;
}

void parking_close(parking *p)
{
    pthread_mutex_lock(&p->lock);
    p->closed = true;
    pthread_cond_signal(&p->changed);
    pthread_mutex_unlock(&p->lock);
    pthread_join(p->timer, NULL);
}

void parking_watch(parking *p, waiter *w, const char *user, int64_t topic, bool minor)
{
    pthread_mutex_lock(&p->lock);
    w->user = chars_hash(user);
    w->topic = topic;
    w->minor = minor;
    w->signalled = false;
    if (!w->watching) {
        w->watching = true;
        w->next = p->waiters;
        if (w->next)
            w->next->link = &w->next;
        w->link = &p->waiters;
        p->waiters = w;
    }
    pthread_mutex_unlock(&p->lock);
}

void parking_forget(parking *p, waiter *w)
{
    if (!w->watching)
        return;
    w->watching = false;
    pthread_mutex_lock(&p->lock);
    *w->link = w->next;
    if (w->next)
        w->next->link = w->link;
    pthread_mutex_unlock(&p->lock);
}

bool parking_suspend(parking *p, waiter *w, double deadline)
{
    pthread_mutex_lock(&p->lock);
    const bool open = !p->closed;

    if (open) {
        MHD_suspend_connection(w->connection);
        w->suspended = true;
        p->suspended++;
        w->deadline = deadline;
        if (w->signalled)
            resume(p, w);
        else if (deadline < p->next_deadline)
            pthread_cond_signal(&p->changed);
    }
    pthread_mutex_unlock(&p->lock);
    return open;
}

bool parking_hold(parking *p, struct MHD_Connection *connection)
{
    pthread_mutex_lock(&p->lock);
    const bool open = !p->closed;

    if (open)
        MHD_suspend_connection(connection);
    pthread_mutex_unlock(&p->lock);
    return open;
}

static void wake(parking *p, waiter *w)
{
    p->wakeups++;
    w->signalled = true;
    resume(p, w);
}

void parking_signal(parking *p, int64_t topic, bool major)
{
    pthread_mutex_lock(&p->lock);
    for (waiter *w = p->waiters; w; w = w->next)
        if (w->topic == topic && (major || w->minor))
            wake(p, w);
    pthread_mutex_unlock(&p->lock);
}

void parking_signal_user(parking *p, const char *user)
{
    const uint64_t key = user ? chars_hash(user) : 0;

    pthread_mutex_lock(&p->lock);
    for (waiter *w = p->waiters; w; w = w->next)
        if (!user || w->user == key)
            wake(p, w);
    pthread_mutex_unlock(&p->lock);
}

void parking_visit(parking *p, void (*visit)(void *context, const waiter *w), void *context)
{
    pthread_mutex_lock(&p->lock);
    for (const waiter *w = p->waiters; w; w = w->next)
        if (w->suspended)
            visit(context, w);
    pthread_mutex_unlock(&p->lock);
}

bool socket_has_hung_up(int socket)
{
    return poll(&(struct pollfd){socket, POLLRDHUP, 0}, 1, 0) > 0;
}

void parking_sweep(parking *p)
{
    pthread_mutex_lock(&p->lock);
    for (waiter *w = p->waiters; w; w = w->next)
        if (w->suspended && socket_has_hung_up(w->socket)) {
            shutdown(w->socket, SHUT_RDWR);
            resume(p, w);
        }
    pthread_mutex_unlock(&p->lock);
}
