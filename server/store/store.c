/* Opens and closes the database. */
#include "server/store/store.h"

#include "server/base/files.h"
#include "server/store/connection.h"
#include "server/store/file_system.h"
#include "server/store/query.h"
#include "server/store/space.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

/* The file's own path, past any symbolic links, so that every name for it has the same lock. */
static dlf_status find_file(store *self, const char *path, dlf_error *err)
{
    const int fd = open(path, O_RDONLY | O_CREAT | O_CLOEXEC, 0644);

    if (fd >= 0) {
        close(fd);
        self->path = realpath(path, NULL);
    }
    return self->path
               ? DLF_OK
               : dlf_fail(err, DLF_ESTORAGE, "cannot open the database: %s", strerror(errno));
}

/* The lock is on a file of its own: closing any descriptor of the database would drop SQLite's. */
static dlf_status take_lock(store *self, dlf_error *err)
{
    dlf_bytes path = {0};

    dlf_bytes_print(&path, "%s.lock", self->path);
    if (path.failed)
        return dlf_fail_memory(err);
    self->lock_file = open(path.data, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (self->lock_file >= 0)
        files_give_to_owner(self->lock_file, self->path);
    else if (errno == EEXIST)
        self->lock_file = open(path.data, O_RDWR | O_CLOEXEC);
    const int cause = errno;

    dlf_bytes_free(&path);
    if (self->lock_file < 0)
        return dlf_fail(err, DLF_ESTORAGE, "cannot write beside the database: %s", strerror(cause));
    if (flock(self->lock_file, LOCK_EX | LOCK_NB) == 0)
        return file_system_check_locks(self->path, err);
    if (errno == EWOULDBLOCK)
        return dlf_fail(err, DLF_ECONFLICT,
                        "another delfid is using this database; stop that one first");
    return dlf_fail(err, DLF_ESTORAGE,
                    "its file system gives no locks (%s), so a second delfid could write it "
                    "too; " FILE_SYSTEM_ADVICE,
                    strerror(errno));
}

dlf_status store_open(const char *path, store **out, dlf_error *err)
{
    store *self = calloc(1, sizeof *self);

    *out = NULL;
    if (!self)
        return dlf_fail_memory(err);
    /* Its count of memory takes one lock for all threads, at every allocation. */
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
    pthread_mutex_init(&self->write_lock, NULL);
    pthread_mutex_init(&self->reader_lock, NULL);
    self->lock_file = self->reserve.file = -1;
    self->synced = true;
    dlf_status status = find_file(self, path, err) ? err->code : take_lock(self, err);

    if (!status) {
        self->writer = connection_open(self->path, true, err);
        status = self->writer ? store_migrate(self, err) : err->code;
    }
    status = status ? status : space_prepare(self, err);
    if (!status) {
        journal_start(self);
        reserve_open(&self->reserve, self->path);
        reserve_keep(&self->reserve, self->space.committed);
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
    reserve_close(&self->reserve);
    free(self->path);
    free(self);
}
