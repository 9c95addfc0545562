/* A job's status. It is written as text, since a tree of JSON would take a fifth of a poll. */
#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/base/chars.h"
#include "server/jobs/blind.h"
#include "server/jobs/failures.h"
#include "server/jobs/tasks.h"
#include "server/store/readers.h"
#include "server/store/shares.h"
#include "server/store/space.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* What holds an unfinished job up is worked out anew each time, and goes in its `error`. */
static json_t *explain_delay(txn *t, job_record *record)
{
    const char *simulator = job_awaited(record)->name;
    const bool shared = !record->waiting || shares_allow(t, simulator, record->owner);
    dlf_error why;

    if (!shared)
        snprintf(record->error, sizeof record->error,
                 "the simulator %s is no longer shared with %s; the job waits until it is",
                 simulator, record->owner);
    json_t *waiting = record->waiting ? tasks_waiting(t, record) : json_null();

    if (record->blind)
        blind_tasks(json_object_get(waiting, "stragglers"));
    const bool full = space_is_exhausted(t, record->owner, &why);

    if (full || !shared)
        json_object_set_new(waiting, "needs_worker", json_false());
    if (full)
        snprintf(record->error, sizeof record->error, "paused, and will go on by itself: %.700s",
                 why.message);
    else if (shared && json_is_true(json_object_get(waiting, "abandoned")))
        snprintf(record->error, sizeof record->error,
                 "no worker of %s has served this job since %s; start one, or cancel the job",
                 simulator, json_string_value(json_object_get(waiting, "served_at")));
    return waiting;
}

/* Each of these writes `before` as it is, and then a value. This one steals it. */
static void put(dlf_bytes *out, const char *before, json_t *value)
{
    dlf_bytes_append(out, before, strlen(before));
    json_write(out, value);
    json_decref(value);
}

static void put_count(dlf_bytes *out, const char *before, size_t count)
{
    char digits[24];

    dlf_bytes_append(out, before, strlen(before));
    dlf_bytes_append(out, digits, (size_t)(chars_of_number(digits, count, 1) - digits));
}

static json_t *unless_empty(const char *text)
{
    return json_of_text(*text ? text : NULL);
}

static void put_simulator(dlf_bytes *out, const job_simulator *simulator)
{
    put(out, ",\"simulator\":", unless_empty(simulator->name));
    put(out, ",\"simulator_version\":", lease_describe_version(simulator));
}

void api_write_status(const api_context *api, txn *t, job_record *record, dlf_bytes *out)
{
    const job_progress *progress = &record->progress;
    const double stored = progress->fraction;
    const bool delayed = !job_has_ended(record->state) && !scheduler_update(api->scheduler, record);
    json_t *failures = *record->own.name || *record->approximate.name
                           ? failures_of(t, record->number)
                           : json_array();

    if (record->blind) {
        blind_text(record->error, sizeof record->error);
        blind_tasks(failures);
    }
    put(out, "{\"id\":", json_of_text(record->id));
    put(out, ",\"name\":", json_of_text(record->name));
    put(out, ",\"owner\":", json_of_text(record->owner));
    put(out, ",\"from\":", unless_empty(record->parent));
    put(out, ",\"state\":", json_of_text(job_state_names[record->state]));
    put(out, ",\"verdict\":", unless_empty(record->verdict));
    put(out, ",\"stage\":", json_of_text(progress->stage));
    put(out, ",\"progress\":", json_real(floor(1e4 * fmax(stored, progress->fraction)) / 1e4));
    put_count(out, ",\"round\":", progress->round);
    put_count(out, ",\"simulations\":{\"done\":", record->own.done);
    put_count(out, ",\"planned\":", record->own.budget);
    put_count(out, ",\"compression\":", record->for_compression);
    put_count(out, ",\"training\":",
              record->own.budget -
                  dlf_min(record->for_compression + record->for_calibration, record->own.budget));
    put_count(out, ",\"calibration\":", record->for_calibration);
    put(out, "},\"waiting\":", delayed ? explain_delay(t, record) : json_null());
    put_simulator(out, &record->own);
    if (*record->approximate.name) {
        put_count(out, ",\"approximate\":{\"done\":", record->approximate.done);
        put_count(out, ",\"planned\":", record->approximate.budget);
        put_simulator(out, &record->approximate);
        dlf_bytes_append(out, "}", 1);
    }
    put(out, ",\"error\":", unless_empty(record->error));
    put(out, ",\"failures\":", failures);
    put(out, ",\"readers\":",
        readers_describe(record->restricted ? readers_of_job(t, record->number) : NULL));
    put(out, ",\"blind\":", json_boolean(record->blind));
    put(out, ",\"unblinded\":", blind_describe_lifting(t, record));
    put(out, ",\"created_at\":", json_of_time(record->created_at));
    put(out, ",\"started_at\":", json_of_time(record->started_at));
    put(out, ",\"finished_at\":", json_of_time(record->finished_at));
    put(out, ",\"cpu_seconds\":", json_real(round(1e3 * progress->cpu_seconds) / 1e3));
    put_count(out, ",\"storage\":", record->storage);
}
