#include "server/admin_token.h"

#include "core/base/bytes.h"
#include "server/base/files.h"
#include "server/base/log.h"
#include "server/store/tokens.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* A new file, so that nothing that was at the path, or had it open, sees the token. */
static bool write_private(const char *path, const char *token, const char *database)
{
    unlink(path);
    const int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    const bool written =
        fd >= 0 && fchmod(fd, 0600) == 0 && dprintf(fd, "%s\n", token) > 0 && fsync(fd) == 0;

    if (written) {
        files_give_to_owner(fd, database);
        files_sync_folder(path);
    }
    return fd >= 0 && close(fd) == 0 && written;
}

/* The file is written before the commit: a crash between them then costs a new token at the next
 * start, not a server that no one can use. */
static dlf_status make(store *s, const char *database, bool replace, dlf_error *err)
{
    char secret[CRYPTO_HEX_SIZE] = "";
    token_record record = {0};
    dlf_bytes path = {0};

    dlf_bytes_print(&path, "%s.token", database);
    if (path.failed)
        return dlf_fail_memory(err);
    txn t = txn_write(s, err);

    while (replace && tokens_next(&t, record.id + 1, "admin", &record))
        if (record.role == ROLE_ADMIN)
            tokens_revoke(&t, record.id);
    if (replace || tokens_count_admins(&t) == 0) {
        tokens_add(&t, &(token_record){.user = "admin", .role = ROLE_ADMIN}, NULL, secret);
        if (!t.status && !write_private(path.data, secret, database))
            txn_fail(&t, DLF_ESTORAGE, "cannot write %s: %s", path.data, strerror(errno));
    }
    if (txn_end(&t) == DLF_OK && *secret)
        log_line("wrote the admin token to %s", path.data);
    dlf_bytes_free(&path);
    return t.status;
}

dlf_status admin_token_ensure(store *s, const char *database, dlf_error *err)
{
    return make(s, database, false, err);
}

dlf_status admin_token_reset(store *s, const char *database, dlf_error *err)
{
    return make(s, database, true, err);
}
