#include "server/admin_token.h"
#include "server/base/limits.h"
#include "server/serve.h"
#include "server/store/backup.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static dlf_status reset_admin_token(const char *database, dlf_error *err)
{
    store *s = NULL;

    if (access(database, F_OK) != 0)
        return dlf_fail(err, DLF_ENOTFOUND, "there is no database %s; give its path as --db",
                        database);
    const dlf_status status =
        store_open(database, &s, err) ? err->code : admin_token_reset(s, database, err);

    store_close(s);
    return status;
}

static dlf_status run(const options *o, dlf_error *err)
{
    /* The database is no more for other accounts to read than the API is for strangers. */
    umask(umask(0) | S_IRWXO);
    signal(SIGXFSZ, SIG_IGN);
    switch (o->command) {
    case COMMAND_SERVE:
        return serve(o, err);
    case COMMAND_BACKUP:
        return store_back_up(o->database, o->backup, err);
    case COMMAND_RESTORE:
        return store_restore(o->backup, o->database, err);
    case COMMAND_RESET_ADMIN_TOKEN:
        return reset_admin_token(o->database, err);
    case COMMAND_HELP:
        options_print_usage(stdout);
        return DLF_OK;
    default:
        puts("delfid " DELFID_VERSION);
        return DLF_OK;
    }
}

int main(int argc, char **argv)
{
    options o;
    dlf_error err;

    if (options_read(argc, argv, &o, &err)) {
        fprintf(stderr, "delfid: %s\n\n", err.message);
        options_print_usage(stderr);
        return 2;
    }
    if (run(&o, &err) == DLF_OK)
        return EXIT_SUCCESS;
    fprintf(stderr, "delfid: %s\n", err.message);
    return EXIT_FAILURE;
}
