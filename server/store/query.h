/* Statements, for the files of this folder alone. A transaction has one open at a time. */
#pragma once

#include "core/base/bytes.h"
#include "server/store/store.h"

#include <sqlite3.h>

/* The id is "DLFD", and marks a file as ours. */
enum { STORE_APPLICATION_ID = 0x444c4644, STORE_BUSY_MILLISECONDS = 10000 };

/* Opens a statement. `sql` must be a literal, since statements are cached by its address. Each
 * letter of `types` binds the next argument: i int64_t, n size_t, r double, t text or NULL, and
 * b a pointer (or NULL) and a size_t. Text and blobs are borrowed until the next statement. */
void query(txn *t, const char *sql, const char *types, ...);

/* Steps the open statement; true if it gave a row. */
bool query_next(txn *t);

/* Runs the open statement to its end, and returns the number of rows that it changed. */
int64_t query_run(txn *t);

/* The first column of the open statement's first row, or 0. */
size_t query_count(txn *t);

/* Runs any number of statements that take no arguments. */
void query_script(txn *t, const char *sql);

/* Columns of the present row. Text is "" for NULL; pointers last until the next step. */
int64_t query_integer(txn *t, int column);
double query_real(txn *t, int column);
const char *query_text(txn *t, int column);
void query_copy_text(txn *t, int column, char *out, size_t size);
void query_append_blob(txn *t, int column, dlf_bytes *out);

/* Fails the transaction, and returns false, unless the blob has just this size. */
bool query_copy_blob(txn *t, int column, void *out, size_t size);

/* Brings the schema up to date. */
dlf_status store_migrate(store *self, dlf_error *err);

/* The number that a pragma gives; and the bytes of the file that are in use. */
size_t query_setting(txn *t, const char *pragma);
size_t query_bytes_used(txn *t);
