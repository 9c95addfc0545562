/* Every write, and so every WAL checkpoint, goes through one connection under `write_lock`: SQLite
 * before 3.51.3 can lose a commit when two connections write and checkpoint at once. Readers take
 * a connection from a free list under `reader_lock`. */
#include "server/store/query.h"

#include "server/base/limits.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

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
    pthread_mutex_t write_lock, reader_lock;
    connection *writer, *readers;
    bool synced; /* whether the writer waits for the disk at each commit */
};

static void disconnect(connection *c)
{
    if (!c)
        return;
    for (size_t i = 0; i < CACHED_STATEMENTS; i++)
        sqlite3_finalize(c->cache[i].statement);
    sqlite3_close(c->db);
    free(c);
}

static connection *connect(const char *path, bool writing, dlf_error *err)
{
    /* synchronous = FULL: what has been acknowledged must survive a power cut. */
    const char *settings = writing ? "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                                     "PRAGMA foreign_keys = ON; PRAGMA secure_delete = OFF;"
                                     "PRAGMA journal_size_limit = 67108864"
                                   : "PRAGMA query_only = ON; PRAGMA cache_size = -512";
    const int flags =
        SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | (writing ? SQLITE_OPEN_CREATE : 0);
    connection *c = calloc(1, sizeof *c);

    if (!c) {
        dlf_fail_memory(err);
        return NULL;
    }
    if (sqlite3_open_v2(path, &c->db, flags, NULL) == SQLITE_OK &&
        sqlite3_busy_timeout(c->db, STORE_BUSY_MILLISECONDS) == SQLITE_OK &&
        sqlite3_exec(c->db, settings, NULL, NULL, NULL) == SQLITE_OK)
        return c;
    dlf_fail(err, DLF_ESTORAGE, "cannot open the database: %s", sqlite3_errmsg(c->db));
    disconnect(c);
    return NULL;
}

/* The lock is on a file of its own: closing any descriptor of the database would drop SQLite's. */
static dlf_status take_lock(store *self, dlf_error *err)
{
    dlf_bytes path = {0};

    dlf_bytes_print(&path, "%s.lock", self->path);
    if (path.failed)
        return dlf_fail_memory(err);
    self->lock_file = open(path.data, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    const int cause = errno;

    dlf_bytes_free(&path);
    if (self->lock_file < 0)
        return dlf_fail(err, DLF_ESTORAGE, "cannot write beside the database: %s", strerror(cause));
    if (flock(self->lock_file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return dlf_fail(err, DLF_ECONFLICT,
                        "another delfid is using this database; stop that one first");
    return DLF_OK;
}

dlf_status store_open(const char *path, store **out, dlf_error *err)
{
    store *self = calloc(1, sizeof *self);

    *out = NULL;
    if (!self)
        return dlf_fail_memory(err);
    pthread_mutex_init(&self->write_lock, NULL);
    pthread_mutex_init(&self->reader_lock, NULL);
    self->lock_file = -1;
    self->synced = true;
    self->path = strdup(path);
    dlf_status status = self->path ? take_lock(self, err) : dlf_fail_memory(err);

    if (!status) {
        self->writer = connect(path, true, err);
        status = self->writer ? store_migrate(self, err) : err->code;
    }
    if (!status) {
        *out = self;
        return DLF_OK;
    }
    const dlf_error cause = *err;

    store_close(self);
    return dlf_fail(err, cause.code, "%s: %s", path, cause.message);
}

void store_close(store *self)
{
    if (!self)
        return;
    while (self->readers) {
        connection *reader = self->readers;

        self->readers = reader->next;
        disconnect(reader);
    }
    disconnect(self->writer);
    if (self->lock_file >= 0)
        close(self->lock_file);
    free(self->path);
    free(self);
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

/* A quota or a limit on a file's size shows as an error of I/O, and may pass as a full disk does.
 */
static void check(txn *t, int code)
{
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
        t.connection = connect(self->path, false, err);
    if (!t.connection)
        t.status = err->code;
    query(&t, "BEGIN", "");
    query_run(&t);
    return t;
}

static txn begin_writing(store *self, bool synced, dlf_error *err)
{
    txn t = {.store = self, .connection = self->writer, .writing = true, .err = err};

    pthread_mutex_lock(&self->write_lock);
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
    return begin_writing(self, true, err);
}

txn txn_write_repeatable(store *self, dlf_error *err)
{
    return begin_writing(self, false, err);
}

dlf_status txn_end(txn *t)
{
    store *self = t->store;

    if (!t->connection)
        return t->status;
    query(t, "COMMIT", "");
    query_run(t);
    if (!sqlite3_get_autocommit(t->connection->db))
        sqlite3_exec(t->connection->db, "ROLLBACK", NULL, NULL, NULL);
    if (t->writing) {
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

size_t store_size(txn *t)
{
    query(t,
          "SELECT (page_count - freelist_count) * page_size"
          " FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
          "");
    return query_count(t);
}

void store_require_room(txn *t, double bytes)
{
    const double total = (double)store_size(t) + bytes;

    if (!t->status && total > (double)limits[MAX_STORAGE].value)
        t->status = limit_fail(
            t->err, MAX_STORAGE,
            "with this, and unless jobs or datasets are deleted, the storage in bytes", total);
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

const char *query_text(txn *t, int column)
{
    const unsigned char *text = sqlite3_column_text(t->statement, column);

    return text ? (const char *)text : "";
}

void query_copy_text(txn *t, int column, char *out, size_t size)
{
    snprintf(out, size, "%s", query_text(t, column));
}

void query_append_blob(txn *t, int column, dlf_bytes *out)
{
    const void *blob = sqlite3_column_blob(t->statement, column);

    dlf_bytes_append(out, blob, (size_t)sqlite3_column_bytes(t->statement, column));
    if (out->failed && !t->status)
        t->status = dlf_fail_memory(t->err);
}

bool query_copy_blob(txn *t, int column, void *out, size_t size)
{
    const void *blob = sqlite3_column_blob(t->statement, column);

    if (blob && (size_t)sqlite3_column_bytes(t->statement, column) == size)
        memcpy(out, blob, size);
    else
        txn_fail(t, DLF_ESTORAGE, "a stored array does not have the size that it should");
    return !t->status;
}
