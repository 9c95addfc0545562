/* The server's state, in Prometheus's text format. */
#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/store/readers.h"
#include "server/store/space.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void heading(dlf_bytes *out, const char *name, const char *type, const char *help)
{
    dlf_bytes_print(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void gauge(dlf_bytes *out, const char *name, const char *help, size_t value)
{
    heading(out, name, "gauge", help);
    dlf_bytes_print(out, "%s %zu\n", name, value);
}

static void counter(dlf_bytes *out, const char *name, const char *help, size_t value)
{
    heading(out, name, "counter", help);
    dlf_bytes_print(out, "%s %zu\n", name, value);
}

static size_t resident_bytes(void)
{
    char text[128] = "", *rest = NULL;
    FILE *file = fopen("/proc/self/statm", "re");

    if (file && !fgets(text, sizeof text, file))
        *text = '\0';
    if (file)
        fclose(file);
    return strtoul(text, &rest, 10) ? strtoul(rest, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE) : 0;
}

static void write_process(const http_request *request, txn *t, dlf_bytes *out)
{
    scheduler *jobs = api_of(request)->scheduler;
    const size_t unfinished = jobs_count(t, JOB_QUEUED) + jobs_count(t, JOB_RUNNING);
    const pool_times times = scheduler_measure(jobs);
    const http_waits waits = http_count_waits(http_server_of(request));

    heading(out, "delfid_build_info", "gauge", "The version.");
    dlf_bytes_print(out, "delfid_build_info{version=\"" DELFID_VERSION "\"} 1\n");
    gauge(out, "delfid_active_jobs", "Jobs that are taking turns on the compute threads.",
          dlf_min(scheduler_count_active(jobs), unfinished));
    gauge(out, "delfid_paused_jobs",
          "Jobs that wait for the disk, for memory, or for room under a cap.",
          dlf_min(scheduler_count_paused(jobs), unfinished) + jobs_count_without_space(t));
    heading(out, "delfid_compute_seconds_total", "counter",
            "Time in jobs, by how many threads could share it: at least so many, and under twice "
            "that.");
    for (size_t k = 0; k < POOL_WIDTHS; k++)
        dlf_bytes_print(out, "delfid_compute_seconds_total{threads=\"%d\"} %.6f\n", 1 << k,
                        times.seconds[k]);
    heading(out, "delfid_longest_turn_seconds", "gauge",
            "The longest that a job or a computing request has kept a thread from others.");
    dlf_bytes_print(out, "delfid_longest_turn_seconds %.3f\n",
                    fmax(times.longest_turn, http_longest_turn(http_server_of(request))));
    counter(out, "delfid_abandoned_steps_total", "Steps of jobs that a cancellation cut short.",
            times.abandoned);
    gauge(out, "delfid_waiting_requests", "Requests that wait for a change.", waits.waiting);
    counter(out, "delfid_wakeups_total", "Times that such a request was woken.", waits.wakeups);
    counter(out, "delfid_database_steps_total", "Steps that SQLite has taken.",
            store_count_steps());
    counter(out, "delfid_evaluated_points_total",
            "Points at which likelihoods were evaluated on request.", api_of(request)->evaluated);
    gauge(out, "delfid_connections", "Open connections.",
          http_count_connections(http_server_of(request)));
    gauge(out, "process_resident_memory_bytes", "Memory in use.", resident_bytes());
    heading(out, "process_cpu_seconds_total", "counter", "CPU time used.");
    dlf_bytes_print(out, "process_cpu_seconds_total %.3f\n", (double)clock() / CLOCKS_PER_SEC);
}

void api_metrics(http_request *request)
{
    dlf_bytes out = {0};
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);
    const size_t used = space_used(&t);

    heading(&out, "delfid_jobs", "gauge", "Stored jobs.");
    for (job_state state = JOB_QUEUED; state <= JOB_CANCELLED; state++)
        dlf_bytes_print(&out, "delfid_jobs{state=\"%s\"} %zu\n", job_state_names[state],
                        jobs_count(&t, state));
    gauge(&out, "delfid_simulations", "Simulations that the stored jobs have made.",
          jobs_total_simulations(&t));
    gauge(&out, "delfid_storage_bytes", "The part of the database that is in use.",
          used - dlf_min(readers_hidden_storage(&t), used));
    gauge(&out, "delfid_storage_limit_bytes", "The most that it may hold.",
          limits[MAX_STORAGE].value);
    write_process(request, &t, &out);
    http_write_metrics(http_server_of(request), &out);
    if (api_end(request, &t))
        http_answer(request, 200, "text/plain; version=0.0.4; charset=utf-8", &out);
    dlf_bytes_free(&out);
}
