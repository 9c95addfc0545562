#include "server/serve.h"

#include "core/base/setup.h"
#include "core/base/sizes.h"
#include "server/address.h"
#include "server/admin_token.h"
#include "server/api/api.h"
#include "server/base/crash.h"
#include "server/base/log.h"
#include "server/blas.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* How long a stop waits for the steps in hand. Cutting one short loses only its computing. */
static const double grace_seconds = 5;

/* The process ends this long after it was told to, whatever its threads are doing. */
enum { LAST_SECONDS = 8 };

enum { TICK_NANOSECONDS = 250000000, TICKS_PER_TRIM = 8 };

static atomic_bool told_to_stop;

static void on_stop(int number)
{
    (void)number;
    if (!atomic_exchange(&told_to_stop, true))
        alarm(LAST_SECONDS);
}

static void on_alarm(int number)
{
    (void)number;
    _exit(EXIT_SUCCESS);
}

/* The other threads start with these blocked, so that their calls are never interrupted. */
static void handle_signals(sigset_t *signals)
{
    static const int numbers[] = {SIGTERM, SIGINT, SIGALRM};

    sigemptyset(signals);
    for (size_t k = 0; k < DLF_COUNT(numbers); k++) {
        const struct sigaction action = {.sa_handler = numbers[k] == SIGALRM ? on_alarm : on_stop,
                                         .sa_flags = SA_RESTART};

        sigaction(numbers[k], &action, NULL);
        sigaddset(signals, numbers[k]);
    }
    pthread_sigmask(SIG_UNBLOCK, signals, NULL);
    signal(SIGPIPE, SIG_IGN);
}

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
                                int lifeline)
{
    const bool bracketed = strchr(o->host, ':') != NULL;
    char url[400];

    snprintf(url, sizeof url, "%s://%s%s%s:%u", o->certificate ? "https" : "http",
             bracketed ? "[" : "", o->host, bracketed ? "]" : "", http_port(server));
    const int address = address_publish(o->database, url);

    scheduler_wake(api->scheduler);
    printf("listening on %s\n", url);
    fflush(stdout);
    for (size_t tick = 1; !told_to_stop && !is_abandoned(lifeline); tick++) {
        log_flush();
        http_tick(server);
        scheduler_tick(api->scheduler);
        if (tick % TICKS_PER_TRIM == 0 && scheduler_count_active(api->scheduler) == 0)
            return_free_memory();
        nanosleep(&(struct timespec){0, TICK_NANOSECONDS}, NULL);
    }
    if (address >= 0)
        close(address);
    on_stop(SIGTERM);
    log_line("stopping; unfinished jobs will resume at the next start");
    const bool idle = scheduler_stop(api->scheduler, grace_seconds);
    const bool stopped = http_stop(server);

    log_flush();
    if (!stopped || !idle)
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
    http_config config = {.host = o->host,
                          .port = o->port,
                          .certificate = o->certificate,
                          .key = o->key,
                          .origins = o->origins,
                          .routes = api_routes,
                          .admit = api_admit,
                          .serve = api_serve,
                          .still_admitted = api_still_admitted,
                          .context = &api,
                          .spool_prefix = spool_prefix,
                          .loopback_only = o->no_auth};
    http_server *server = NULL;
    size_t threads = o->threads;
    sigset_t signals;

    log_setup();
    handle_signals(&signals);
    snprintf(spool_prefix, sizeof spool_prefix, "%s.upload-", o->database);
    dlf_setup();
    json_setup();

    const int lifeline = o->lifeline ? open(o->lifeline, O_RDWR | O_CLOEXEC) : -1;

    if (o->lifeline && lifeline < 0)
        return dlf_fail(err, DLF_EINVAL, "--while-locked cannot open %s: %s", o->lifeline,
                        strerror(errno));
    if (blas_reserve(&threads, &config.frugal, err) || store_open(o->database, &api.store, err))
        return err->code;
    watch_for_crashes(api.store, o->database);
    dlf_status status = admin_token_ensure(api.store, o->database, err);

    if (!status) {
        pthread_sigmask(SIG_BLOCK, &signals, NULL);
        api.scheduler = scheduler_create(api.store, threads, tell_waiters, &server);
        status = api.scheduler ? http_start(&config, &server, err)
                               : dlf_fail(err, DLF_ENOMEM, "cannot start the compute threads");
        pthread_sigmask(SIG_UNBLOCK, &signals, NULL);
    }
    if (!status)
        run_until_signalled(o, &api, server, lifeline);
    scheduler_destroy(api.scheduler);
    http_destroy(server);
    store_close(api.store);
    return status;
}
