#include "server/store/shares.h"

#include "server/store/query.h"

#include <string.h>

bool simulator_belongs_to(const char *simulator, const char *user)
{
    return strncmp(simulator, user, strlen(user)) == 0 && simulator[strlen(user)] == '/';
}

bool shares_allow(txn *t, const char *simulator, const char *user)
{
    if (simulator_belongs_to(simulator, user))
        return true;
    query(t, "SELECT count(*) FROM shares WHERE simulator = ? AND user IN (?, '*')", "tt",
          simulator, user);
    return query_count(t) > 0;
}

json_t *shares_get(txn *t, const char *simulator)
{
    json_t *users = json_array();

    query(t, "SELECT user FROM shares WHERE simulator = ? ORDER BY user", "t", simulator);
    while (query_next(t))
        json_array_append_new(users, json_string(query_text(t, 0)));
    return users;
}

void shares_set(txn *t, const char *simulator, const json_t *users)
{
    query(t, "DELETE FROM shares WHERE simulator = ?", "t", simulator);
    query_run(t);
    for (size_t k = 0; k < json_array_size(users); k++) {
        query(t, "INSERT OR IGNORE INTO shares VALUES (?, ?)", "tt", simulator,
              json_string_value(json_array_get(users, k)));
        query_run(t);
    }
}

bool shares_next(txn *t, char simulator[SIMULATOR_NAME_SIZE])
{
    char after[SIMULATOR_NAME_SIZE];

    memcpy(after, simulator, sizeof after);
    query(t, "SELECT simulator FROM shares WHERE simulator > ? ORDER BY simulator LIMIT 1", "t",
          after);
    if (!query_next(t))
        return false;
    query_copy_text(t, 0, simulator, SIMULATOR_NAME_SIZE);
    query_run(t);
    return true;
}

void shares_end_all(txn *t, const char *user)
{
    query(t, "DELETE FROM shares WHERE user = ?1 OR instr(simulator, ?1 || '/') = 1", "t", user);
    query_run(t);
}
