#include "server/admin_token.h"

#include "core/base/bytes.h"
#include "server/base/crypto.h"
#include "server/base/log.h"
#include "server/store/tokens.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { TOKEN_BYTES = 32 };

/* A new file, so that nothing that was at the path, or had it open, sees the token. */
static bool write_private(const char *path, const char *token)
{
    unlink(path);
    const int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    const bool written =
        fd >= 0 && fchmod(fd, 0600) == 0 && dprintf(fd, "%s\n", token) > 0 && fsync(fd) == 0;

    return fd >= 0 && close(fd) == 0 && written;
}

/* The file is written before the commit: a crash between them then costs a new token at the next
 * start, not a server that no one can use. */
dlf_status admin_token_ensure(store *s, const char *database, dlf_error *err)
{
    char token[CRYPTO_HEX_SIZE] = "";
    dlf_bytes path = {0};

    dlf_bytes_print(&path, "%s.token", database);
    if (path.failed)
        return dlf_fail_memory(err);
    txn t = txn_write(s, err);

    if (!tokens_any(&t) && !t.status) {
        if (!crypto_random_hex(TOKEN_BYTES, token) || !write_private(path.data, token))
            txn_fail(&t, DLF_ESTORAGE, "cannot write %s: %s", path.data, strerror(errno));
        tokens_add(&t, token, &(token_holder){"admin", "admin"});
    }
    if (txn_end(&t) == DLF_OK && *token)
        log_line("wrote the admin token to %s", path.data);
    dlf_bytes_free(&path);
    return t.status;
}
