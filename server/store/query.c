/* Transactions, and the statements in them. */
#include "server/store/query.h"

#include "core/base/shortage.h"
#include "server/base/chars.h"
#include "server/base/pool.h"
#include "server/store/connection.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Atomic uint64_t steps_taken;

uint64_t store_count_steps(void)
{
    return steps_taken;
}

void txn_fail(txn *t, dlf_status code, const char *format, ...)
{
    va_list arguments;

    if (t->status)
        return;
    va_start(arguments, format);
    vsnprintf(t->err->message, sizeof t->err->message, format, arguments);
    va_end(arguments);
    t->status = t->err->code = code;
}

void txn_fail_memory(txn *t)
{
    if (!t->status)
        t->status = dlf_fail_memory(t->err);
}

/* A quota or a limit on a file's size shows as an error of I/O, and may pass as a full disk does.
 */
static void check(txn *t, int code)
{
    if (t->writing)
        journal_note(t->store, code);
    if (code == SQLITE_NOMEM)
        dlf_shortage_note();
    if (code == SQLITE_FULL || code == SQLITE_IOERR)
        txn_fail(t, DLF_EFULL,
                 "the server's disk is full or failing (%s). Nothing acknowledged is lost, and "
                 "work goes on once its administrator has made room",
                 sqlite3_errmsg(t->connection->db));
    else if (code == SQLITE_BUSY)
        txn_fail(t, DLF_EFULL, "another program has locked the server's database; try again");
    else if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        txn_fail(t, code == SQLITE_NOMEM ? DLF_ENOMEM : DLF_ESTORAGE, "the database failed: %s",
                 sqlite3_errmsg(t->connection->db));
}

static void close_statement(txn *t)
{
    if (!t->statement)
        return;
    steps_taken += (uint64_t)sqlite3_stmt_status(t->statement, SQLITE_STMTSTATUS_VM_STEP, true);
    sqlite3_reset(t->statement);
    sqlite3_clear_bindings(t->statement);
    t->statement = NULL;
}

txn txn_read(store *self, dlf_error *err)
{
    txn t = {.store = self, .err = err};

    pthread_mutex_lock(&self->reader_lock);
    t.connection = self->readers;
    self->readers = t.connection ? t.connection->next : NULL;
    pthread_mutex_unlock(&self->reader_lock);
    if (!t.connection)
        t.connection = connection_open(self->path, false, err);
    if (!t.connection && (t.status = err->code) == DLF_ENOMEM)
        dlf_shortage_note();
    query(&t, "BEGIN", "");
    query_run(&t);
    return t;
}

static txn begin_writing(store *self, bool synced, bool freeing, dlf_error *err)
{
    txn t = {.store = self, .connection = self->writer, .writing = true, .err = err};

    pthread_mutex_lock(&self->write_lock);
    pool_keep_turn(true);
    self->space.measured = self->space.committed;
    if (!freeing)
        reserve_keep(&self->reserve, self->space.committed);
    else if (reserve_give_up(&self->reserve))
        journal_empty(self);
    if (self->doubtful)
        check(&t, journal_empty(self));
    if (synced != self->synced)
        query_script(&t, synced ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
    if (!t.status)
        self->synced = synced;
    query(&t, "BEGIN IMMEDIATE", "");
    query_run(&t);
    return t;
}

txn txn_write(store *self, dlf_error *err)
{
    return begin_writing(self, true, false, err);
}

txn txn_write_freeing(store *self, dlf_error *err)
{
    return begin_writing(self, true, true, err);
}

txn txn_write_repeatable(store *self, dlf_error *err)
{
    return begin_writing(self, false, false, err);
}

size_t query_setting(txn *t, const char *pragma)
{
    query(t, pragma, "");
    return query_count(t);
}

size_t query_bytes_used(txn *t)
{
    const size_t pages = query_setting(t, "PRAGMA page_count");

    return (pages - query_setting(t, "PRAGMA freelist_count")) * t->store->page_size;
}

void txn_measure(txn *t)
{
    if (t->status || sqlite3_total_changes64(t->connection->db) == t->store->space.changes)
        return;
    t->store->space.measured = query_bytes_used(t);
    t->store->space.changes = sqlite3_total_changes64(t->connection->db);
}

dlf_status txn_end(txn *t)
{
    store *self = t->store;

    if (!t->connection)
        return t->status;
    if (dlf_shortage_seen())
        t->status = dlf_fail_memory(t->err);
    if (t->writing)
        txn_measure(t);
    query(t, "COMMIT", "");
    query_run(t);
    if (!sqlite3_get_autocommit(t->connection->db))
        sqlite3_exec(t->connection->db, "ROLLBACK", NULL, NULL, NULL);
    if (t->writing) {
        if (!t->status)
            self->space.committed = self->space.measured;
        pool_keep_turn(false);
        pthread_mutex_unlock(&self->write_lock);
    } else {
        pthread_mutex_lock(&self->reader_lock);
        t->connection->next = self->readers;
        self->readers = t->connection;
        pthread_mutex_unlock(&self->reader_lock);
    }
    t->connection = NULL;
    return t->status;
}

static void prepare(txn *t, const char *sql)
{
    connection *c = t->connection;
    size_t slot = 0;

    while (slot + 1 < CACHED_STATEMENTS && c->cache[slot].sql && c->cache[slot].sql != sql)
        slot++;
    if (c->cache[slot].sql != sql) {
        sqlite3_finalize(c->cache[slot].statement);
        check(t, sqlite3_prepare_v2(c->db, sql, -1, &c->cache[slot].statement, NULL));
        c->cache[slot].sql = t->status ? NULL : sql;
    }
    t->statement = c->cache[slot].statement;
}

void query(txn *t, const char *sql, const char *types, ...)
{
    va_list arguments;

    close_statement(t);
    if (t->status)
        return;
    prepare(t, sql);
    va_start(arguments, types);
    for (int i = 1; !t->status && *types; i++, types++) {
        sqlite3_stmt *s = t->statement;

        if (*types == 'i') {
            check(t, sqlite3_bind_int64(s, i, va_arg(arguments, int64_t)));
        } else if (*types == 'n') {
            check(t, sqlite3_bind_int64(s, i, (int64_t)va_arg(arguments, size_t)));
        } else if (*types == 'r') {
            check(t, sqlite3_bind_double(s, i, va_arg(arguments, double)));
        } else if (*types == 't') {
            check(t, sqlite3_bind_text(s, i, va_arg(arguments, const char *), -1, SQLITE_STATIC));
        } else {
            const void *blob = va_arg(arguments, const void *);

            check(t, sqlite3_bind_blob64(s, i, blob, va_arg(arguments, size_t), SQLITE_STATIC));
        }
    }
    va_end(arguments);
}

bool query_next(txn *t)
{
    const int code = t->status || !t->statement ? SQLITE_DONE : sqlite3_step(t->statement);

    check(t, code);
    if (code != SQLITE_ROW)
        close_statement(t);
    return code == SQLITE_ROW;
}

int64_t query_run(txn *t)
{
    while (query_next(t))
        ;
    return t->status ? 0 : sqlite3_changes(t->connection->db);
}

size_t query_count(txn *t)
{
    const size_t count = query_next(t) ? (size_t)query_integer(t, 0) : 0;

    close_statement(t);
    return count;
}

void query_script(txn *t, const char *sql)
{
    close_statement(t);
    if (!t->status)
        check(t, sqlite3_exec(t->connection->db, sql, NULL, NULL, NULL));
}

int64_t query_integer(txn *t, int column)
{
    return sqlite3_column_int64(t->statement, column);
}

double query_real(txn *t, int column)
{
    return sqlite3_column_double(t->statement, column);
}

/* NULL is also what SQLite gives for a value that it had no memory to read. */
static const void *checked(txn *t, const void *value)
{
    if (!value && sqlite3_errcode(t->connection->db) == SQLITE_NOMEM)
        check(t, SQLITE_NOMEM);
    return value;
}

const char *query_text(txn *t, int column)
{
    const unsigned char *text = checked(t, sqlite3_column_text(t->statement, column));

    return text ? (const char *)text : "";
}

void query_copy_text(txn *t, int column, char *out, size_t size)
{
    chars_copy(out, size, query_text(t, column));
}

void query_append_blob(txn *t, int column, dlf_bytes *out)
{
    const void *blob = checked(t, sqlite3_column_blob(t->statement, column));

    dlf_bytes_append(out, blob, (size_t)sqlite3_column_bytes(t->statement, column));
    if (out->failed)
        txn_fail_memory(t);
}

bool query_copy_blob(txn *t, int column, void *out, size_t size)
{
    const void *blob = checked(t, sqlite3_column_blob(t->statement, column));

    if (blob && (size_t)sqlite3_column_bytes(t->statement, column) == size)
        memcpy(out, blob, size);
    else
        txn_fail(t, DLF_ESTORAGE, "a stored array does not have the size that it should");
    return !t->status;
}
