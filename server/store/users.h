/* A user is whoever has a token, something stored, or a cap of their own. */
#pragma once

#include "server/store/tokens.h"

typedef struct {
    char name[USER_NAME_SIZE];
    size_t tokens, jobs, datasets, storage;
    size_t max_storage; /* the server's default, unless they have their own */
    bool has_own_cap, removed;
} user_record;

/* Fills the record for any name, and returns whether there is such a user. */
bool users_get(txn *t, const char *name, user_record *out);

/* Fails the transaction unless there is such a user, who has not been removed. */
void users_require(txn *t, const char *name);

/* Moves on to the user whose name comes next; a zeroed record is before the first. */
bool users_next(txn *t, user_record *record);

/* NULL puts them back on the default. */
void users_set_cap(txn *t, const char *name, const size_t *bytes);

void users_set_removed(txn *t, const char *name, bool removed);
