#include "server/address.h"

#include "server/base/files.h"
#include "server/base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int address_publish(const char *database, const char *url)
{
    char path[PATH_MAX], host[HOST_NAME_MAX + 1] = "";

    snprintf(path, sizeof path, "%s.address", database);
    gethostname(host, sizeof host - 1);
    const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (fd >= 0 && dprintf(fd, "%s\n%s\n", host, url) > 0 &&
        fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0) {
        files_give_to_owner(fd, database);
        return fd;
    }
    log_line("cannot write %s, so clients in that folder need DELFID_TOKEN_FILE: %s", path,
             strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}
