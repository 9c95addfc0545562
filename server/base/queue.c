#include "server/base/queue.h"

#include "server/base/chars.h"

#include <math.h>

queue_account *queue_account_of(queue *self, const char *user)
{
    const uint64_t key = chars_hash(user);
    queue_account *unused = NULL;
    double least = INFINITY;

    for (queue_account *a = self->accounts; a < self->accounts + QUEUE_ACCOUNTS; a++) {
        if (a->items && a->user == key)
            return a;
        if (a->items)
            least = fmin(least, a->seconds);
        else
            unused = a;
    }
    if (!unused)
        return self->accounts + key % QUEUE_ACCOUNTS;
    *unused = (queue_account){.user = key, .seconds = isinf(least) ? 0 : least};
    return unused;
}

void queue_add(queue *self, queue_account *account, pool_item *item)
{
    const bool is_new = item->run != NULL;

    item->next = NULL;
    item->arrival = self->arrivals++;
    if (account->lines[is_new].first)
        account->lines[is_new].last->next = item;
    else
        account->lines[is_new].first = item;
    account->lines[is_new].last = item;
    account->items += is_new;
    self->waiting++;
}

pool_item *queue_peek(queue *self, bool starting, queue_account **account)
{
    pool_item *best = NULL;

    for (queue_account *a = self->accounts; self->waiting && a < self->accounts + QUEUE_ACCOUNTS;
         a++) {
        const bool may_start = starting && (self->started < self->room || !a->started);

        for (size_t line = 0; line <= may_start; line++) {
            pool_item *item = a->lines[line].first;

            if (item && (!best || a->seconds < (*account)->seconds ||
                         (a->seconds == (*account)->seconds && item->arrival < best->arrival))) {
                best = item;
                *account = a;
            }
        }
    }
    return best;
}

void queue_take(queue *self, queue_account *account, const pool_item *item)
{
    const bool is_new = item->run != NULL;

    account->lines[is_new].first = item->next;
    account->started += is_new;
    self->started += is_new;
    self->waiting--;
}

void queue_finish(queue *self, queue_account *account)
{
    account->items--;
    account->started--;
    self->started--;
}
