#include "server/blas.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"
#include "server/base/log.h"
#include "server/http/http.h"

#include <limits.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

/* A buffer is 128 MB on x86-64, and smaller elsewhere. The rest is for stacks and small jobs. */
static const size_t megabyte = 1 << 20, buffer_bytes = 129 << 20, least_rest = 192 << 20;

/* Buffers that are freed stay mapped, for any thread. No header declares these. */
void *blas_memory_alloc(int position) __attribute__((weak));
void blas_memory_free(void *buffer) __attribute__((weak));

extern char **environ;

static size_t limit_in_force(void)
{
    struct rlimit space = {RLIM_INFINITY, RLIM_INFINITY}, data = space;

    getrlimit(RLIMIT_AS, &space);
    getrlimit(RLIMIT_DATA, &data);
    return dlf_min(space.rlim_cur, data.rlim_cur);
}

/* The most that can still be mapped, to a megabyte. */
static size_t find_room(void)
{
    size_t fits = 0;

    for (size_t fails = limit_in_force(); fails - fits > megabyte;) {
        const size_t size = fits + (fails - fits) / 2;
        void *trial = mmap(NULL, size, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

        if (trial == MAP_FAILED) {
            fails = size;
        } else {
            munmap(trial, size);
            fits = size;
        }
    }
    return fits;
}

static dlf_status require_room(size_t room, size_t buffers, dlf_error *err)
{
    const size_t wanted = buffers * buffer_bytes + least_rest, limit = limit_in_force();

    return room >= wanted ? DLF_OK
                          : dlf_fail(err, DLF_ENOMEM,
                                     "the limit on memory (ulimit -v or -d) is %zu MB, and delfid "
                                     "needs %zu MB of address space, most of it for OpenBLAS's "
                                     "buffers; raise the limit, or use a compute node",
                                     limit / megabyte, (limit - room + wanted) / megabyte + 1);
}

dlf_status blas_reserve(size_t *threads, bool *frugal, dlf_error *err)
{
    void *buffers[128];

    *frugal = false;
    if (limit_in_force() == RLIM_INFINITY)
        return DLF_OK;
    const size_t room = find_room(), affordable = room / 2 / buffer_bytes;

    *frugal = *threads + http_count_computing_threads(false) > affordable;
    const size_t others = http_count_computing_threads(*frugal);

    *threads = dlf_clamp(affordable - dlf_min(others, affordable), 1, *threads);
    const size_t count = dlf_min(*threads + others, DLF_COUNT(buffers));

    if (require_room(room, count, err))
        return err->code;
#ifdef M_ARENA_MAX
    mallopt(M_ARENA_MAX, 1); /* glibc would set 64 MB aside for each thread */
#endif
    for (size_t k = 0; blas_memory_alloc && k < count; k++)
        buffers[k] = blas_memory_alloc(0);
    for (size_t k = 0; blas_memory_alloc && k < count; k++)
        blas_memory_free(buffers[k]);
    limits[MAX_MEMORY].value = dlf_min(limits[MAX_MEMORY].value, find_room() / 2);
    log_line("the limit on memory (ulimit) allows %zu compute thread%s, and %zu MB for jobs",
             *threads, *threads == 1 ? "" : "s", limits[MAX_MEMORY].value / megabyte);
    return DLF_OK;
}

/* As it loads, OpenBLAS starts a thread and maps a buffer for each core, and its OpenMP build goes
 * on using those threads, which changes a seed's results. Only these variables prevent that, so the
 * process sets them and starts again. If it cannot, dlf_setup still holds the other builds. */
static void before_libraries(int argc, char **argv, char **variables)
{
    static const char *const names[] = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"};
    char path[PATH_MAX] = "";
    bool changed = false;
    dlf_error err;

    (void)argc;
    environ = variables;
    /* The OpenMP build maps its first buffer as it loads. */
    if (limit_in_force() != RLIM_INFINITY && find_room() < buffer_bytes + 16 * megabyte &&
        require_room(find_room(), 1 + http_count_computing_threads(true), &err)) {
        dprintf(STDERR_FILENO, "delfid: %s\n", err.message);
        _exit(EXIT_FAILURE);
    }
    for (size_t k = 0; k < DLF_COUNT(names); k++) {
        const char *setting = getenv(names[k]);

        changed |= (!setting || strcmp(setting, "1") != 0) && setenv(names[k], "1", 1) == 0;
    }
    if (changed && readlink("/proc/self/exe", path, sizeof path - 1) > 0)
        execv(path, argv);
}

__attribute__((section(".preinit_array"),
               used)) static void (*const first_call)(int, char **, char **) = before_libraries;
