#define _GNU_SOURCE /* O_TMPFILE, fallocate */
#include "server/store/reserve.h"

#include "core/base/sizes.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* A delete logs at most the pages that it frees. The largest size holds those of a million
 * simulations, since their longer data lie on pages that are not logged. */
static const size_t least = 1 << 16, usual = 2 << 20, most = 256 << 20;

void reserve_open(reserve *self, const char *database)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s", database);
    *self = (reserve){.file = open(dirname(path), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600)};
}

void reserve_close(reserve *self)
{
    if (self->file >= 0)
        close(self->file);
}

static bool shrink(reserve *self, size_t size)
{
    self->held = size;
    return ftruncate(self->file, (off_t)size) == 0;
}

void reserve_keep(reserve *self, size_t database_bytes)
{
    const size_t wanted = dlf_min(usual * (1 + dlf_pieces(database_bytes, usual)), most);

    if (self->file < 0 || wanted == self->tried)
        return;
    self->tried = wanted;
    for (size_t step = wanted; self->held < wanted && step >= least; step /= 2) {
        const size_t size = dlf_min(self->held + step, wanted);

        if (fallocate(self->file, 0, 0, (off_t)size) == 0)
            self->held = size;
    }
    /* An attempt that failed may have taken a part. */
    shrink(self, dlf_min(self->held, wanted));
}

bool reserve_give_up(reserve *self)
{
    struct statvfs disk;

    /* A quota does not show there, but one that is spent refuses this file's growth. */
    if (self->file < 0 ||
        (fstatvfs(self->file, &disk) == 0 && disk.f_bavail * disk.f_frsize > 2 * most &&
         fallocate(self->file, 0, 0, (off_t)(self->held + usual)) == 0 && shrink(self, self->held)))
        return false;
    self->tried = 0;
    return shrink(self, 0);
}
