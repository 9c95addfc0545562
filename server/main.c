#include "core/base/setup.h"
#include "server/admin_token.h"
#include "server/api/api.h"
#include "server/base/log.h"
#include "server/options.h"

#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* How long a stop waits for the steps in hand. Cutting one short loses only its computing. */
static const double grace_seconds = 5;

/* OpenBLAS starts a thread for each core before main runs, and they spin for a while. Only this
 * variable prevents it, so the process sets it and starts again. If that fails, no harm is done. */
static void restart_without_blas_threads(char **argv)
{
    const char *setting = getenv("OPENBLAS_NUM_THREADS");
    char path[PATH_MAX] = "";

    if ((!setting || strcmp(setting, "1") != 0) &&
        readlink("/proc/self/exe", path, sizeof path - 1) > 0 &&
        setenv("OPENBLAS_NUM_THREADS", "1", 1) == 0)
        execv(path, argv);
}

static void tell_waiters(void *server, int64_t topic, bool major)
{
    http_notify(*(http_server **)server, topic, major);
}

static void run_until_signalled(const options *o, api_context *api, http_server *server,
                                const sigset_t *signals)
{
    const bool bracketed = strchr(o->host, ':') != NULL;
    int number = 0;

    scheduler_wake(api->scheduler);
    printf("listening on http://%s%s%s:%u\n", bracketed ? "[" : "", o->host, bracketed ? "]" : "",
           http_port(server));
    fflush(stdout);
    sigwait(signals, &number);
    log_line("stopping; unfinished jobs will resume at the next start");
    const bool idle = scheduler_stop(api->scheduler, grace_seconds);

    http_stop(server);
    if (!idle)
        _exit(EXIT_SUCCESS);
}

static dlf_status serve(const options *o, dlf_error *err)
{
    api_context api = {.no_auth = o->no_auth};
    char spool_prefix[PATH_MAX];
    const http_config config = {
        o->host, o->port, api_routes, api_admit, &api, spool_prefix, .loopback_only = o->no_auth};
    http_server *server = NULL;
    sigset_t signals;

    /* Blocked before any thread starts, so that only sigwait receives them. */
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    snprintf(spool_prefix, sizeof spool_prefix, "%s.upload-", o->database);
    dlf_setup();
    json_object_seed(0);

    if (store_open(o->database, &api.store, err)) {
        const dlf_error cause = *err;

        return dlf_fail(err, cause.code, "%s: %s", o->database, cause.message);
    }
    dlf_status status = admin_token_ensure(api.store, o->database, err);

    if (!status) {
        api.scheduler = scheduler_create(api.store, o->threads, tell_waiters, &server);
        status = api.scheduler ? http_start(&config, &server, err)
                               : dlf_fail(err, DLF_ENOMEM, "cannot start the compute threads");
    }
    if (!status)
        run_until_signalled(o, &api, server, &signals);
    scheduler_destroy(api.scheduler);
    http_destroy(server);
    store_close(api.store);
    return status;
}

int main(int argc, char **argv)
{
    options o;
    dlf_error err;

    if (options_read(argc, argv, &o, &err)) {
        fprintf(stderr, "delfid: %s\n\n%s", err.message, options_usage);
        return 2;
    }
    if (o.command != COMMAND_SERVE) {
        fputs(o.command == COMMAND_HELP ? options_usage : "delfid " DELFID_VERSION "\n", stdout);
        return EXIT_SUCCESS;
    }
    restart_without_blas_threads(argv);
    if (serve(&o, &err) == DLF_OK)
        return EXIT_SUCCESS;
    fprintf(stderr, "delfid: %s\n", err.message);
    return EXIT_FAILURE;
}
