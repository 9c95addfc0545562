#include "server/store/users.h"

#include "server/base/chars.h"
#include "server/store/query.h"
#include "server/store/space.h"

#include <stdio.h>

bool users_get(txn *t, const char *name, user_record *out)
{
    *out = (user_record){0};
    chars_copy(out->name, sizeof out->name, name);
    query(t,
          "SELECT (SELECT count(*) FROM tokens WHERE user = ?1),"
          " (SELECT count(*) FROM jobs WHERE owner = ?1), (SELECT count(*) FROM datasets WHERE "
          "owner = ?1),"
          " storage," SPACE_CAP("?1") ", max_storage IS NOT NULL, removed"
                                      " FROM (SELECT 1) LEFT JOIN users ON name = ?1",
          "t", name);
    if (query_next(t)) {
        out->tokens = (size_t)query_integer(t, 0);
        out->jobs = (size_t)query_integer(t, 1);
        out->datasets = (size_t)query_integer(t, 2);
        out->storage = (size_t)query_integer(t, 3);
        out->max_storage = (size_t)query_integer(t, 4);
        out->has_own_cap = query_integer(t, 5);
        out->removed = query_integer(t, 6);
    }
    query_run(t);
    return out->tokens || out->jobs || out->datasets || out->has_own_cap;
}

void users_require(txn *t, const char *name)
{
    user_record user;

    if (!users_get(t, name, &user) || user.removed)
        txn_fail(t, DLF_EINVAL,
                 "there is no user \"%s\", and names keep their case; nothing has changed", name);
}

bool users_next(txn *t, user_record *record)
{
    char name[USER_NAME_SIZE];

    query(t,
          "SELECT user FROM tokens WHERE user > ?1 UNION SELECT name FROM users"
          " WHERE name > ?1 AND (storage > 0 OR max_storage IS NOT NULL) ORDER BY 1 LIMIT 1",
          "t", record->name);
    if (!query_next(t))
        return false;
    query_copy_text(t, 0, name, sizeof name);
    query_run(t);
    users_get(t, name, record);
    return !t->status;
}

void users_set_cap(txn *t, const char *name, const size_t *bytes)
{
    query(t,
          "INSERT INTO users (name, max_storage) VALUES (?, nullif(?, -1))"
          " ON CONFLICT DO UPDATE SET max_storage = excluded.max_storage",
          "ti", name, bytes ? (int64_t)*bytes : (int64_t)-1);
    query_run(t);
}

void users_set_removed(txn *t, const char *name, bool removed)
{
    query(t,
          "INSERT INTO users (name, removed) VALUES (?, ?)"
          " ON CONFLICT DO UPDATE SET removed = excluded.removed",
          "ti", name, (int64_t)removed);
    query_run(t);
}
