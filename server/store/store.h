/* The database. All of the SQL is in this folder, one file to a kind of thing.
 *
 * Callers group store functions into transactions. Failure is sticky: after one, the rest do
 * nothing, and txn_end rolls back and reports it. A write is on disk when txn_end returns DLF_OK.
 */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct store store;

/* Creates or migrates the file, and holds it against any other daemon until it is closed. */
dlf_status store_open(const char *path, store **out, dlf_error *err);
void store_close(store *self);

/* Of SQLite's virtual machine, so far: a measure of work that does not depend on the machine. */
uint64_t store_count_steps(void);

typedef struct {
    store *store;
    struct store_connection *connection;
    struct sqlite3_stmt *statement;
    bool writing;
    dlf_status status;
    dlf_error *err;
} txn;

/* Readers see one snapshot and never wait. There is one writer at a time, so keep it short. */
txn txn_read(store *self, dlf_error *err);
txn txn_write(store *self, dlf_error *err);
dlf_status txn_end(txn *t);

/* For what would be computed again to the bit. It survives a kill, but does not wait for the disk,
 * so a power cut may undo it, whole, until the next txn_write has ended. */
txn txn_write_repeatable(store *self, dlf_error *err);

/* For a delete, which must succeed on a full disk. */
txn txn_write_freeing(store *self, dlf_error *err);

/* Brings a writer's measure of the database up to date, if it has written since. */
void txn_measure(txn *t);

/* Fails the transaction, unless it has failed already. */
void txn_fail(txn *t, dlf_status code, const char *format, ...) DLF_PRINTF(3, 4);
void txn_fail_memory(txn *t);
