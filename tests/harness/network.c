/* Loaded into the daemon, this makes its folder seem to lie on a network's file system.
 * NETWORK_MOUNTS names a file that stands for the table of mounts. With NETWORK_NO_LOCKS, flock
 * fails as it does on Lustre when that is mounted without it. */
#define _GNU_SOURCE
#include <errno.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

enum { NFS = 0x6969 };

int statfs(const char *file, struct statfs *buf)
{
    const int result = (int)syscall(SYS_statfs, file, buf);

    buf->f_type = NFS;
    return result;
}

int flock(int fd, int operation)
{
    if (!getenv("NETWORK_NO_LOCKS"))
        return (int)syscall(SYS_flock, fd, operation);
    errno = ENOSYS;
    return -1;
}

FILE *setmntent(const char *file, const char *mode)
{
    const char *other = getenv("NETWORK_MOUNTS");

    return fopen(other ? other : file, mode);
}
