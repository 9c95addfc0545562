/* When a sync fails, Linux may forget the pages that it was to write, and report the next sync as a
 * success. After a power cut SQLite would read the log only as far as that hole, and lose every
 * later commit. So a failed sync makes the log doubtful, and nothing more is written until it has
 * been emptied. */
#include "server/store/connection.h"
#include "server/store/query.h"

enum { PAGES_PER_CHECKPOINT = 1000, PATIENCE_MILLISECONDS = 200 };

void journal_note(store *self, int code)
{
    self->doubtful |=
        code == SQLITE_IOERR && sqlite3_extended_errcode(self->writer->db) == SQLITE_IOERR_FSYNC;
}

/* In place of SQLite's own checkpoints, whose failures it hides. The commit itself stands. */
static int after_commit(void *self, sqlite3 *db, const char *name, int pages)
{
    if (pages >= PAGES_PER_CHECKPOINT)
        journal_note(self, sqlite3_wal_checkpoint(db, name));
    return SQLITE_OK;
}

int journal_empty(store *self)
{
    sqlite3 *db = self->writer->db;

    sqlite3_busy_timeout(db, PATIENCE_MILLISECONDS);
    const int code = sqlite3_wal_checkpoint_v2(db, "main", SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);

    self->doubtful &= code != SQLITE_OK;
    journal_note(self, code);
    sqlite3_busy_timeout(db, STORE_BUSY_MILLISECONDS);
    return code;
}

/* The log's index is memory that all connections share. A commit takes effect by rewriting its
 * header, which counts the commits and ends in a checksum of itself (sqlite.org/walformat.html). */
static void find_stamp(store *self)
{
    enum { INDEX_BLOCK_BYTES = 32768, CHECKSUM_OFFSET = 40 };

    sqlite3_file *file = NULL;
    volatile void *header = NULL;

    sqlite3_file_control(self->writer->db, "main", SQLITE_FCNTL_FILE_POINTER, &file);
    if (file->pMethods->xShmMap(file, 0, INDEX_BLOCK_BYTES, false, &header) == SQLITE_OK && header)
        self->stamp = (const volatile uint64_t *)header + CHECKSUM_OFFSET / sizeof(uint64_t);
}

/* SQLite's own readers take no lock for the header either. */
__attribute__((no_sanitize("thread"))) uint64_t journal_stamp(const store *self)
{
    return self->stamp ? *self->stamp : 0;
}

/* A killed daemon may have left a commit that is readable but not on the disk, and a client that
 * repeats its request would be told that it is stored. */
void journal_start(store *self)
{
    sqlite3_wal_hook(self->writer->db, after_commit, self);
    journal_empty(self);
    find_stamp(self);
}
