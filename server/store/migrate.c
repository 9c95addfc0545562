/* The schema's version is SQLite's user_version: the number of migrations applied. Each one runs in
 * the transaction that raises it, so a crash leaves the old version or the new, whole. */
#include "server/base/embedded.h"
#include "server/store/connection.h"
#include "server/store/query.h"

#include <stdio.h>
#include <string.h>

static bool is_migration(const embedded_file *file)
{
    return strncmp(file->path, "migrations/", strlen("migrations/")) == 0;
}

static dlf_status read_version(store *self, int64_t *version, dlf_error *err)
{
    txn t = txn_read(self, err);
    int64_t known = 0;

    for (const embedded_file *file = embedded_files; file->path; file++)
        known += is_migration(file);
    query(&t,
          "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_schema)"
          " FROM pragma_user_version, pragma_application_id",
          "");
    if (query_next(&t)) {
        *version = query_integer(&t, 0);
        if (query_integer(&t, 1) != STORE_APPLICATION_ID && query_integer(&t, 2) > 0)
            txn_fail(&t, DLF_EINVAL, "this SQLite file belongs to another program");
        if (*version > known)
            txn_fail(&t, DLF_EINVAL,
                     "this database has schema version %lld, from a newer delfid; this one reads "
                     "up to version %lld",
                     (long long)*version, (long long)known);
    }
    return txn_end(&t);
}

/* Only once the file is known to be ours. The first setting takes hold only in a new one. */
static dlf_status set_modes(store *self, int64_t version, dlf_error *err)
{
    sqlite3 *db = self->writer->db;

    if ((version ||
         sqlite3_exec(db, "PRAGMA auto_vacuum = INCREMENTAL", NULL, NULL, NULL) == SQLITE_OK) &&
        sqlite3_exec(db, "PRAGMA journal_mode = WAL", NULL, NULL, NULL) == SQLITE_OK)
        return DLF_OK;
    return dlf_fail(err, DLF_ESTORAGE, "cannot open the database: %s", sqlite3_errmsg(db));
}

dlf_status store_migrate(store *self, dlf_error *err)
{
    int64_t version = 0, number = 0;
    dlf_status status =
        read_version(self, &version, err) ? err->code : set_modes(self, version, err);

    for (const embedded_file *file = embedded_files; !status && file->path; file++) {
        char stamp[96];

        if (!is_migration(file) || ++number <= version)
            continue;
        txn t = txn_write(self, err);

        snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %lld",
                 STORE_APPLICATION_ID, (long long)number);
        query_script(&t, file->text);
        query_script(&t, stamp);
        status = txn_end(&t);
    }
    return status;
}
