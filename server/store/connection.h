/* The inside of a store, for the files that open it and run its transactions.
 *
 * Every write, and so every WAL checkpoint, goes through one connection under `write_lock`: SQLite
 * before 3.51.3 can lose a commit when two connections write and checkpoint at once. Readers take
 * a connection from a free list under `reader_lock`. */
#pragma once

#include "server/store/reserve.h"
#include "server/store/store.h"

#include <pthread.h>
#include <sqlite3.h>

enum { CACHED_STATEMENTS = 128 };

typedef struct store_connection {
    sqlite3 *db;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } cache[CACHED_STATEMENTS];
    struct store_connection *next;
} connection;

struct store {
    char *path;
    int lock_file;
    size_t page_size;
    struct {
        _Atomic size_t committed;
        size_t measured; /* by the writer, when it had made so many changes */
        int64_t changes;
    } space;
    reserve reserve;
    pthread_mutex_t write_lock, reader_lock;
    connection *writer, *readers;
    const volatile uint64_t *stamp; /* in the index of the log; or NULL */
    bool synced;                    /* whether the writer waits for the disk at each commit */
    bool doubtful; /* whether a sync of the log has failed since it was last emptied */
};

/* NULL on failure. */
connection *connection_open(const char *path, bool writing, dlf_error *err);
void connection_close(connection *c);

/* The write-ahead log, in journal.c. Emptying and noting need `write_lock`. */
void journal_start(store *self);

/* Moves the whole log into the database, unless readers are in the way. Gives SQLite's code. */
int journal_empty(store *self);

/* Needs no lock. It changes with each commit, by any process, before a reader can see that commit.
 * So what was read after it was taken is true for as long as it stays the same. 0 if unknown. */
uint64_t journal_stamp(const store *self);

/* Call with the code of each of the writer's failures. */
void journal_note(store *self, int code);
