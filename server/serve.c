#include "server/serve.h"

#include "core/base/setup.h"
#include "server/admin_token.h"
#include "server/api/api.h"
#include "server/base/crash.h"
#include "server/base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* How long a stop waits for the steps in hand. Cutting one short loses only its computing. */
static const double grace_seconds = 5;

enum { TICK_NANOSECONDS = 250000000, TICKS_PER_TRIM = 8 };

static void tell_waiters(void *server, int64_t topic, bool major)
{
    http_notify(*(http_server **)server, topic, major);
}

/* glibc keeps what large jobs and uploads have freed, unless it is asked to give it back. */
static void return_free_memory(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

/* The lock is then kept until the exit, so that a newcomer waits and starts a daemon of its own. */
static bool is_abandoned(int lifeline)
{
    return lifeline >= 0 && fcntl(lifeline, F_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0;
}

static void run_until_signalled(const options *o, api_context *api, http_server *server,
                                const sigset_t *signals, int lifeline)
{
    const bool bracketed = strchr(o->host, ':') != NULL;

    scheduler_wake(api->scheduler);
    printf("listening on %s://%s%s%s:%u\n", o->certificate ? "https" : "http", bracketed ? "[" : "",
           o->host, bracketed ? "]" : "", http_port(server));
    fflush(stdout);
    for (size_t tick = 1;
         sigtimedwait(signals, NULL, &(struct timespec){0, TICK_NANOSECONDS}) < 0 &&
         !is_abandoned(lifeline);
         tick++) {
        http_tick(server);
        scheduler_tick(api->scheduler);
        if (tick % TICKS_PER_TRIM == 0 && scheduler_count_active(api->scheduler) == 0)
            return_free_memory();
    }
    log_line("stopping; unfinished jobs will resume at the next start");
    const bool idle = scheduler_stop(api->scheduler, grace_seconds);

    http_stop(server);
    if (!idle)
        _exit(EXIT_SUCCESS);
}

static void watch_for_crashes(store *s, const char *database)
{
    static char path[PATH_MAX];
    job_record record;
    dlf_error err;

    snprintf(path, sizeof path, "%s.crash", database);
    const int64_t suspect = crash_take_report(path);

    crash_watch(path);
    if (!suspect)
        return;
    txn t = txn_write(s, &err);

    jobs_note_crash(&t, suspect);
    jobs_get(&t, suspect, &record);
    if (txn_end(&t) == DLF_OK)
        log_line("the last run crashed in job %s, which is now %s", record.id,
                 job_state_names[record.state]);
}

dlf_status serve(const options *o, dlf_error *err)
{
    api_context api = {.no_auth = o->no_auth};
    char spool_prefix[PATH_MAX];
    const http_config config = {.host = o->host,
                                .port = o->port,
                                .certificate = o->certificate,
                                .key = o->key,
                                .origins = o->origins,
                                .routes = api_routes,
                                .admit = api_admit,
                                .still_admitted = api_still_admitted,
                                .context = &api,
                                .spool_prefix = spool_prefix,
                                .loopback_only = o->no_auth};
    http_server *server = NULL;
    sigset_t signals;

    /* Blocked before any thread starts, so that only this one receives them. */
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    snprintf(spool_prefix, sizeof spool_prefix, "%s.upload-", o->database);
    dlf_setup();
    json_object_seed(0);

    const int lifeline = o->lifeline ? open(o->lifeline, O_RDWR | O_CLOEXEC) : -1;

    if (o->lifeline && lifeline < 0)
        return dlf_fail(err, DLF_EINVAL, "--while-locked cannot open %s: %s", o->lifeline,
                        strerror(errno));
    if (store_open(o->database, &api.store, err))
        return err->code;
    watch_for_crashes(api.store, o->database);
    dlf_status status = admin_token_ensure(api.store, o->database, err);

    if (!status) {
        api.scheduler = scheduler_create(api.store, o->threads, tell_waiters, &server);
        status = api.scheduler ? http_start(&config, &server, err)
                               : dlf_fail(err, DLF_ENOMEM, "cannot start the compute threads");
    }
    if (!status)
        run_until_signalled(o, &api, server, &signals, lifeline);
    scheduler_destroy(api.scheduler);
    http_destroy(server);
    store_close(api.store);
    return status;
}
