#include "server/store/connection.h"

#include "server/base/limits.h"
#include "server/store/file_system.h"
#include "server/store/query.h"

#include <stdlib.h>

void connection_close(connection *c)
{
    if (!c)
        return;
    for (size_t i = 0; i < CACHED_STATEMENTS; i++)
        sqlite3_finalize(c->cache[i].statement);
    sqlite3_close(c->db);
    free(c);
}

static void usual_cap(sqlite3_context *context, int count, sqlite3_value **admin)
{
    (void)count;
    sqlite3_result_int64(context, (int64_t)limits_user_storage(sqlite3_value_int(*admin)));
}

connection *connection_open(const char *path, bool writing, dlf_error *err)
{
    /* synchronous = FULL: what has been acknowledged must survive a power cut. */
    const char *settings = writing
                               ? "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
                                 "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 67108864"
                               : "PRAGMA query_only = ON; PRAGMA cache_size = -512";
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX;
    connection *c = calloc(1, sizeof *c);

    if (!c) {
        dlf_fail_memory(err);
        return NULL;
    }
    if (sqlite3_open_v2(path, &c->db, flags, file_system_vfs(path)) == SQLITE_OK &&
        sqlite3_busy_timeout(c->db, STORE_BUSY_MILLISECONDS) == SQLITE_OK &&
        sqlite3_create_function(c->db, "usual_cap", 1, SQLITE_UTF8 | SQLITE_DIRECTONLY, NULL,
                                usual_cap, NULL, NULL) == SQLITE_OK &&
        sqlite3_exec(c->db, settings, NULL, NULL, NULL) == SQLITE_OK)
        return c;
    dlf_fail(err, sqlite3_errcode(c->db) == SQLITE_NOMEM ? DLF_ENOMEM : DLF_ESTORAGE,
             "cannot open the database: %s", sqlite3_errmsg(c->db));
    connection_close(c);
    return NULL;
}
