/* Who is to have a thread next: of the users who wait, the one who has had least time, and of
 * their items the oldest. It takes no lock and no memory. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Lives inside the object that it works on, which owns it. */
typedef struct pool_item {
    void (*run)(struct pool_item *self); /* NULL for work that has started, and has given way */
    struct pool_item *next;
    uint64_t arrival;
} pool_item;

typedef struct {
    uint64_t user;
    size_t items, started; /* that are waiting or have started; and the latter alone */
    double seconds;
    struct {
        pool_item *first, *last;
    } lines[2]; /* of what has started, and of what is new */
} queue_account;

/* More users than this at one time share accounts. */
enum { QUEUE_ACCOUNTS = 64 };

/* Work that has started holds memory. So only `room` items start, and one more for each user who
 * has none. */
typedef struct {
    size_t room, started, waiting;
    uint64_t arrivals;
    queue_account accounts[QUEUE_ACCOUNTS];
} queue;

/* A user who arrives starts level with whoever has had least. */
queue_account *queue_account_of(queue *self, const char *user);

void queue_add(queue *self, queue_account *account, pool_item *item);

/* The item whose turn it is, and its account; or NULL. New ones count only if `starting`. */
pool_item *queue_peek(queue *self, bool starting, queue_account **account);

/* Takes out what queue_peek gave. A new item has then started, until queue_finish. */
void queue_take(queue *self, queue_account *account, const pool_item *item);
void queue_finish(queue *self, queue_account *account);
