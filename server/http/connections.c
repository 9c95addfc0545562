#include "server/http/connections.h"

#include "server/base/clock.h"
#include "server/base/limits.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

static const double surplus_seconds = 1;

static double usual_deadline(const link_state *link)
{
    return clock_steady() +
           (link->surplus ? surplus_seconds : (double)limits[MAX_CLIENT_SECONDS].value);
}

link_state *connections_add(connections *all, int socket)
{
    link_state *link = calloc(1, sizeof *link);

    if (!link)
        return NULL;
    link->socket = socket;
    pthread_mutex_lock(&all->lock);
    link->surplus = all->count >= all->most;
    link->deadline = usual_deadline(link);
    all->count += !link->surplus;
    link->next = all->first;
    if (link->next)
        link->next->place = &link->next;
    link->place = &all->first;
    all->first = link;
    pthread_mutex_unlock(&all->lock);
    return link;
}

void connections_remove(connections *all, link_state *link)
{
    if (!link)
        return;
    pthread_mutex_lock(&all->lock);
    all->count -= !link->surplus;
    *link->place = link->next;
    if (link->next)
        link->next->place = link->place;
    pthread_mutex_unlock(&all->lock);
    free(link);
}

void link_expect(link_state *link)
{
    link->deadline = usual_deadline(link);
}

void link_credit(link_state *link, size_t bytes)
{
    link->deadline =
        fmin(link->deadline + (double)bytes / LIMIT_SLOWEST_BYTES_PER_SECOND, usual_deadline(link));
}

void link_relax(link_state *link)
{
    link->deadline = INFINITY;
    link->asking = false;
}

void link_set_unframed(link_state *link, bool unframed)
{
    const struct linger linger = {.l_onoff = unframed, .l_linger = 0};

    if (link->unframed != unframed)
        setsockopt(link->socket, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
    link->unframed = unframed;
}

void link_close(link_state *link)
{
    if (!link->unframed)
        shutdown(link->socket, SHUT_WR);
}

/* libmicrohttpd cannot answer in the middle of a request, but nor is it writing then. */
static void say_too_slow(int socket)
{
    char body[400], message[600];
    const int size = snprintf(
        body, sizeof body,
        "{\"type\":\"about:blank\",\"title\":\"Request Timeout\",\"status\":408,\"detail\":\"the "
        "request fell %zu seconds behind %d bytes a second, which is this server's limit (%s)\"}\n",
        limits[MAX_CLIENT_SECONDS].value, LIMIT_SLOWEST_BYTES_PER_SECOND,
        limits[MAX_CLIENT_SECONDS].flag);
    const int length =
        snprintf(message, sizeof message,
                 "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Type: "
                 "application/problem+json\r\nContent-Length: %d\r\n\r\n%s",
                 size, body);

    send(socket, message, (size_t)length, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/* A link leaves the list before its socket is closed, so each descriptor here is still its own. */
void connections_close_late(connections *all)
{
    const double now = clock_steady();

    pthread_mutex_lock(&all->lock);
    for (link_state *link = all->first; link; link = link->next) {
        if (link->deadline > now)
            continue;
        if (link->asking && !link->surplus && all->plain)
            say_too_slow(link->socket);
        link->deadline = INFINITY;
        shutdown(link->socket, SHUT_RDWR);
    }
    pthread_mutex_unlock(&all->lock);
}
