/* Opens and closes the database, and measures it. */
#include "server/store/store.h"

#include "server/base/limits.h"
#include "server/store/connection.h"
#include "server/store/query.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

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
        self->writer = connection_open(path, true, err);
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
        connection_close(reader);
    }
    connection_close(self->writer);
    if (self->lock_file >= 0)
        close(self->lock_file);
    free(self->path);
    free(self);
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
