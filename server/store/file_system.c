#include "server/store/file_system.h"

#include "core/base/sizes.h"

#include <limits.h>
#include <mntent.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>

const char *file_system_vfs(const char *path)
{
    static const uint32_t networked[] = {
        0x00006969, /* NFS */
        0x0bd00bd0, /* Lustre */
        0x47504653, /* GPFS */
        0x19830326, /* BeeGFS */
        0x00c36400, /* CephFS */
        0xaad7aaea, /* PanFS */
        0x5346414f, /* OpenAFS */
        0x6b414653, /* kAFS */
        0xff534d42, /* CIFS */
        0xfe534d42, /* SMB2 */
        0x01021997, /* 9P */
        0x65735546, /* FUSE, as for sshfs and GlusterFS */
    };
    struct statfs about;

    if (statfs(path, &about) != 0)
        return NULL;
    for (size_t k = 0; k < DLF_COUNT(networked); k++)
        if ((uint32_t)about.f_type == networked[k])
            return "unix-excl";
    return NULL;
}

static bool lies_under(const char *path, const char *folder)
{
    const size_t length = strlen(folder);

    return strncmp(path, folder, length) == 0 && (length == 1 || path[length] == '/');
}

/* The mount option that keeps its locks on this host; or NULL. */
static const char *local_locks(const struct mntent *mount)
{
    static const char *const options[] = {"nolock", "local_lock=all", "localflock", "nobrl"};

    for (size_t k = 0; k < DLF_COUNT(options); k++)
        if (hasmntopt(mount, options[k]))
            return options[k];
    return NULL;
}

dlf_status file_system_check_locks(const char *path, dlf_error *err)
{
    FILE *table = file_system_vfs(path) ? setmntent("/proc/self/mounts", "re") : NULL;
    const char *option = NULL;
    char text[2 * PATH_MAX];
    size_t deepest = 0;

    if (!table)
        return DLF_OK;
    for (struct mntent mount; getmntent_r(table, &mount, text, sizeof text);)
        if (lies_under(path, mount.mnt_dir) && strlen(mount.mnt_dir) >= deepest) {
            deepest = strlen(mount.mnt_dir);
            option = local_locks(&mount);
        }
    endmntent(table);
    return !option ? DLF_OK
                   : dlf_fail(err, DLF_ESTORAGE,
                              "its file system is mounted with \"%s\", so no lock could keep a "
                              "delfid on another host from writing it too; " FILE_SYSTEM_ADVICE,
                              option);
}
