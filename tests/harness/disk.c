/* Preloaded into the daemon, this stands between SQLite and the disk. It logs what each write to
 * the database or its -wal replaces, and each sync, so that disk.py can undo what was not synced.
 * It can also make writes, syncs and allocations fail.
 *
 *   DISK_DATABASE   the file; the log is beside it, as FILE.undo
 *   DISK_SEED       for the faults
 *   DISK_WRITES, DISK_SYNCS, DISK_ALLOCATIONS   one in so many fails
 *   DISK_UNSYNCED   if set, SQLite is told never to sync */
#define _GNU_SOURCE /* RTLD_NEXT, gettid */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { CHANGED, SYNCED, SYNC_FAILED };
enum { SECTOR = 512, PIECE = 1 << 16, LARGE = 2048, LARGE_ODDS = 20 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *database;
static int undo_log = -1;
static uint64_t writes, syncs, allocations;
static _Atomic uint64_t state;

static uint64_t setting(const char *name)
{
    const char *text = getenv(name);

    return text ? strtoull(text, NULL, 10) : 0;
}

__attribute__((constructor)) static void start(void)
{
    char path[PATH_MAX];

    database = getenv("DISK_DATABASE");
    snprintf(path, sizeof path, "%s.undo", database);
    undo_log = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    state = setting("DISK_SEED");
    writes = setting("DISK_WRITES");
    syncs = setting("DISK_SYNCS");
    allocations = setting("DISK_ALLOCATIONS");
}

/* The first thread is spared, so that the daemon starts. The generator is SplitMix64. */
static bool fails(uint64_t odds)
{
    if (!odds)
        return false;
    uint64_t z = atomic_fetch_add(&state, 0x9e3779b97f4a7c15);

    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return (z ^ (z >> 31)) % odds == 0 && gettid() != getpid();
}

/* 0 for the database, 1 for its -wal, and -1 for any other. */
static int file_of(int fd)
{
    char link[64], path[PATH_MAX] = "";

    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (!database || readlink(link, path, sizeof path - 1) < 0 ||
        strncmp(path, database, strlen(database)) != 0)
        return -1;
    const char *suffix = path + strlen(database);

    return !*suffix ? 0 : strcmp(suffix, "-wal") == 0 ? 1 : -1;
}

static void note(int kind, int file, int64_t offset, int64_t size, char *bytes, int64_t length)
{
    int64_t header[] = {kind, file, offset, size, length};
    const struct iovec parts[] = {{header, sizeof header}, {bytes, (size_t)length}};

    if (writev(undo_log, parts, 2) < 0)
        abort();
}

/* Logs the whole sectors from `first` to `end`, as they are now. */
static void note_change(int fd, int file, int64_t first, int64_t end)
{
    static char before[PIECE];
    struct stat about = {0};

    fstat(fd, &about);
    end = (end + SECTOR - 1) / SECTOR * SECTOR;
    for (int64_t at = first / SECTOR * SECTOR; at < end; at += PIECE) {
        const int64_t length = end - at < PIECE ? end - at : PIECE;

        memset(before, 0, (size_t)length);
        if (pread(fd, before, (size_t)length, at) < 0)
            abort();
        note(CHANGED, file, at, about.st_size, before, length);
    }
}

static int refuse(int code)
{
    errno = code;
    return -1;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
    const int file = file_of(fd);

    if (file >= 0 && fails(writes))
        return refuse(fails(2) ? ENOSPC : EIO);
    pthread_mutex_lock(&lock);
    if (file >= 0)
        note_change(fd, file, offset, offset + (int64_t)size);
    const ssize_t written = syscall(SYS_pwrite64, fd, bytes, size, offset);

    pthread_mutex_unlock(&lock);
    return written;
}

int ftruncate64(int fd, off64_t size)
{
    const int file = file_of(fd);
    struct stat about = {0};

    pthread_mutex_lock(&lock);
    if (file >= 0 && fstat(fd, &about) == 0)
        note_change(fd, file, size, about.st_size);
    const int result = (int)syscall(SYS_ftruncate, fd, size);

    pthread_mutex_unlock(&lock);
    return result;
}

/* The log is the disk, so the real one need not be waited for. */
int fsync(int fd)
{
    const int file = file_of(fd);

    if (file < 0)
        return 0;
    const bool failed = fails(syncs);

    pthread_mutex_lock(&lock);
    note(failed ? SYNC_FAILED : SYNCED, file, 0, 0, NULL, 0);
    pthread_mutex_unlock(&lock);
    return failed ? refuse(EIO) : 0;
}

int fdatasync(int fd) __attribute__((alias("fsync")));
ssize_t pwrite(int fd, const void *bytes, size_t size, off_t offset)
    __attribute__((alias("pwrite64")));
int ftruncate(int fd, off_t size) __attribute__((alias("ftruncate64")));

int sqlite3_exec(sqlite3 *db, const char *sql, int (*row)(void *, int, char **, char **),
                 void *context, char **message)
{
    __typeof__(sqlite3_exec) *real = (__typeof__(sqlite3_exec) *)dlsym(RTLD_NEXT, "sqlite3_exec");
    const int code = real(db, sql, row, context, message);

    if (getenv("DISK_UNSYNCED") && strstr(sql, "synchronous"))
        real(db, "PRAGMA synchronous = OFF", NULL, NULL, NULL);
    return code;
}

/* glibc's own, by their other names. */
void *real_malloc(size_t size) __asm__("__libc_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *real_realloc(void *memory, size_t size) __asm__("__libc_realloc");
void *real_aligned(size_t alignment, size_t size) __asm__("__libc_memalign");

/* Large ones are the rarer, and the likelier to fail. */
static bool is_refused(size_t size)
{
    return fails(size < LARGE ? allocations : allocations / LARGE_ODDS) && refuse(ENOMEM);
}

void *malloc(size_t size)
{
    return is_refused(size) ? NULL : real_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    return is_refused(count * size) ? NULL : real_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    return is_refused(size) ? NULL : real_realloc(memory, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return is_refused(size) ? NULL : real_aligned(alignment, size);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
