#include "server/store/backup.h"

#include "server/base/files.h"
#include "server/store/file_system.h"
#include "server/store/query.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Runs one statement, with `argument` bound if it is not NULL, and keeps its first answer. The
 * connection only reads, so it can never checkpoint beside the daemon's. */
static dlf_status ask(const char *path, const char *sql, const char *argument, char *answer,
                      size_t size, dlf_error *err)
{
    sqlite3 *db = NULL;
    sqlite3_stmt *statement = NULL;
    int code = sqlite3_open_v2(path, &db, SQLITE_OPEN_READONLY, NULL);

    if (code == SQLITE_OK) {
        sqlite3_busy_timeout(db, STORE_BUSY_MILLISECONDS);
        /* This cannot change the file that is read, but a copy of it takes the setting. */
        sqlite3_exec(db, "PRAGMA auto_vacuum = INCREMENTAL", NULL, NULL, NULL);
        code = sqlite3_prepare_v2(db, sql, -1, &statement, NULL);
    }
    if (code == SQLITE_OK && argument)
        code = sqlite3_bind_text(statement, 1, argument, -1, SQLITE_STATIC);
    if (code == SQLITE_OK)
        code = sqlite3_step(statement);
    if (code == SQLITE_ROW)
        snprintf(answer, size, "%s", sqlite3_column_text(statement, 0));
    else if (code == SQLITE_BUSY && file_system_vfs(path))
        dlf_fail(err, DLF_ECONFLICT,
                 "%s is on a network's file system, where the daemon keeps it to itself; stop the "
                 "daemon first",
                 path);
    else if (code != SQLITE_DONE)
        dlf_fail(err, DLF_ESTORAGE, "cannot copy %s: %s", path, sqlite3_errmsg(db));
    sqlite3_finalize(statement);
    sqlite3_close(db);
    return code == SQLITE_ROW || code == SQLITE_DONE ? DLF_OK : err->code;
}

static dlf_status copy_to(const char *from, const char *to, dlf_error *err)
{
    char answer[200] = "";

    if (ask(from, "PRAGMA application_id", NULL, answer, sizeof answer, err))
        return err->code;
    if (strtol(answer, NULL, 10) != STORE_APPLICATION_ID)
        return dlf_fail(err, DLF_EINVAL, "%s is not a database of delfid's", from);
    if (ask(from, "VACUUM INTO ?", to, answer, sizeof answer, err) ||
        ask(to, "PRAGMA integrity_check", NULL, answer, sizeof answer, err))
        return err->code;
    return strcmp(answer, "ok") == 0
               ? DLF_OK
               : dlf_fail(err, DLF_ESTORAGE, "%s is damaged: %s", from, answer);
}

static dlf_status copy_safely(const char *database, const char *copy, bool for_service,
                              dlf_error *err)
{
    char partial[PATH_MAX];

    if (access(copy, F_OK) == 0)
        return dlf_fail(err, DLF_ECONFLICT, "%s exists; choose another name, or move it away",
                        copy);
    snprintf(partial, sizeof partial, "%s.partial-XXXXXX", copy);
    const int fd = mkstemp(partial);

    if (fd < 0)
        return dlf_fail(err, DLF_ESTORAGE, "cannot write %s: %s", copy, strerror(errno));
    dlf_status status = copy_to(database, partial, err);

    if (!status && !((!for_service || files_give_to_folder_owner(fd, copy)) && fsync(fd) == 0 &&
                     rename(partial, copy) == 0))
        status = dlf_fail(err, DLF_ESTORAGE, "cannot write %s: %s", copy, strerror(errno));
    close(fd);
    if (status)
        unlink(partial);
    else
        files_sync_folder(copy);
    return status;
}

dlf_status store_back_up(const char *database, const char *copy, dlf_error *err)
{
    return copy_safely(database, copy, false, err);
}

dlf_status store_restore(const char *copy, const char *database, dlf_error *err)
{
    char log[PATH_MAX];

    /* SQLite would replay an old log into the new file, and ruin it. */
    snprintf(log, sizeof log, "%s-wal", database);
    if (access(database, F_OK) == 0 || access(log, F_OK) == 0)
        return dlf_fail(err, DLF_ECONFLICT,
                        "%s is in the way; stop the daemon, and move that file and its -wal and "
                        "-shm elsewhere",
                        database);
    return copy_safely(copy, database, true, err);
}
