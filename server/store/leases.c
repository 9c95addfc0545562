#include "server/store/leases.h"

#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/store/query.h"
#include "server/store/space.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double first_delay = 0.5, longest_delay = 60;

/* As lease_version_fits. */
#define VERSION_FITS                                                                               \
    " (coalesce(awaited_version, ?2) = ?2"                                                         \
    " OR (awaited_version = '' AND (?2 = '" UNLABELLED "' OR ?2 GLOB '" CODE_PREFIX "*'))) "
#define SERVED_JOBS                                                                                \
    " FROM jobs WHERE awaited = ?1 AND state = 'running'"                                          \
    " AND (instr(?1, owner || '/') = 1"                                                            \
    " OR EXISTS (SELECT 1 FROM shares WHERE shares.simulator = ?1 AND user IN (owner, '*'))) "     \
    "AND" SPACE_LEFT("?3")
#define PENDING " status = 'pending' "
#define TASK " id, seed, attempts, issued_at, parameters "

int64_t leases_topic(const char *simulator)
{
    return -1 - (int64_t)(chars_hash(simulator) >> 2);
}

double leases_next_task(txn *t, const char *simulator, const char *version)
{
    const size_t room = space_remains(t);

    /* That stops at the first job with a free task, and this looks at them all. */
    if (leases_choose_job(t, simulator, version))
        return 0;
    query(t,
          "SELECT coalesce(min((SELECT min(available_at) FROM simulations"
          " WHERE job = number AND" PENDING ")), 9e999)" SERVED_JOBS "AND" VERSION_FITS,
          "ttn", simulator, version, room);
    return query_next(t) ? query_real(t, 0) : INFINITY;
}

int64_t leases_choose_job(txn *t, const char *simulator, const char *version)
{
    const size_t room = space_remains(t);

    query(t,
          "SELECT number" SERVED_JOBS "AND" VERSION_FITS "AND EXISTS (SELECT 1 FROM simulations"
          " WHERE job = number AND" PENDING "AND available_at <= ?4) ORDER BY leased_at LIMIT 1",
          "ttnr", simulator, version, room, clock_now());
    return query_next(t) ? query_integer(t, 0) : 0;
}

bool lease_version_fits(const job_simulator *simulator, const char *version)
{
    return !simulator->has_version || strcmp(simulator->version, version) == 0 ||
           (!*simulator->version && (strcmp(version, UNLABELLED) == 0 ||
                                     strncmp(version, CODE_PREFIX, strlen(CODE_PREFIX)) == 0));
}

const char *lease_version_shown(const char *version)
{
    return strcmp(version, UNLABELLED) == 0 ? "" : version;
}

json_t *lease_describe_version(const job_simulator *simulator)
{
    return json_of_text(simulator->has_version ? lease_version_shown(simulator->version) : NULL);
}

int64_t leases_find_other_version(txn *t, const char *simulator, const char *version)
{
    const size_t room = space_remains(t);

    query(t,
          "SELECT number" SERVED_JOBS "AND NOT" VERSION_FITS "AND EXISTS (SELECT 1 FROM simulations"
          " WHERE job = number AND" PENDING ") LIMIT 1",
          "ttn", simulator, version, room);
    return query_next(t) ? query_integer(t, 0) : 0;
}

static void visit_tasks(txn *t, task_visitor *visit, void *context, dlf_bytes *ids)
{
    dlf_bytes parameters = {0};

    while (query_next(t)) {
        parameters.size = 0;
        query_append_blob(t, 4, &parameters);
        const task_record task = {query_integer(t, 0), (uint32_t)query_integer(t, 1),
                                  (size_t)query_integer(t, 2), query_real(t, 3),
                                  (const double *)parameters.data};

        if (ids)
            dlf_bytes_append(ids, &task.id, sizeof task.id);
        if (!t->status)
            visit(context, &task);
    }
    dlf_bytes_free(&parameters);
}

static void note_holding(txn *t, const lease_record *lease)
{
    query(t, "UPDATE jobs SET served_at = ?, held_until = max(held_until, ?) WHERE number = ?",
          "rri", clock_now(), lease->expires_at, lease->job);
    query_run(t);
}

void leases_grant(txn *t, lease_record *lease, size_t most, task_visitor *visit, void *context)
{
    const double now = clock_now();

    lease->expires_at = now + lease->seconds;
    query(t,
          "INSERT INTO leases (id, job, version, seconds, approximate, worker)"
          " VALUES (?, ?, ?, ?, ?, nullif(?, '')) RETURNING number",
          "titrit", lease->id, lease->job, lease->version, lease->seconds,
          (int64_t)lease->approximate, lease->worker);
    lease->number = query_next(t) ? query_integer(t, 0) : 0;
    query_run(t);
    query(t,
          "UPDATE simulations SET lease = ?1, available_at = ?2, issued_at = ?3, attempts = "
          "attempts + 1"
          " WHERE id IN (SELECT id FROM simulations WHERE job = ?4 AND" PENDING
          "AND available_at <= ?3 ORDER BY available_at, id LIMIT ?5)",
          "irrin", lease->number, lease->expires_at, now, lease->job, most);
    query_run(t);
    query(t, "SELECT" TASK "FROM simulations WHERE lease = ? AND" PENDING "ORDER BY id", "i",
          lease->number);
    visit_tasks(t, visit, context, &lease->tasks);
    query(t, "UPDATE leases SET tasks = ? WHERE number = ?", "bi",
          lease->tasks.failed ? NULL : lease->tasks.data, lease->tasks.size, lease->number);
    query_run(t);
    query(t, "UPDATE jobs SET leased_at = ?1 WHERE number = ?2", "ri", now, lease->job);
    query_run(t);
    note_holding(t, lease);
    space_charge_job(t, lease->job);
}

void leases_find(txn *t, const char *id, lease_record *out)
{
    *out = (lease_record){0};
    query(t,
          "SELECT number, job, id, version, seconds, tasks, approximate FROM leases WHERE id = ?",
          "t", id);
    if (!query_next(t)) {
        txn_fail(t, DLF_ENOTFOUND, "there is no lease \"%.60s\"; its job may have been deleted",
                 id);
        return;
    }
    out->number = query_integer(t, 0);
    out->job = query_integer(t, 1);
    query_copy_text(t, 2, out->id, sizeof out->id);
    query_copy_text(t, 3, out->version, sizeof out->version);
    if (!*out->version)
        memcpy(out->version, UNLABELLED, sizeof UNLABELLED);
    out->seconds = query_real(t, 4);
    query_append_blob(t, 5, &out->tasks);
    out->approximate = query_integer(t, 6);
}

static int compare_ids(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

bool lease_has_task(const lease_record *lease, int64_t task)
{
    return lease->tasks.size && bsearch(&task, lease->tasks.data, lease->tasks.size / sizeof task,
                                        sizeof task, compare_ids);
}

size_t leases_renew(txn *t, lease_record *lease)
{
    lease->expires_at = clock_now() + lease->seconds;
    note_holding(t, lease);
    query(t, "UPDATE simulations SET available_at = ? WHERE lease = ? AND" PENDING, "ri",
          lease->expires_at, lease->number);
    return (size_t)query_run(t);
}

void leases_return(txn *t, const lease_record *lease)
{
    query(t, "UPDATE simulations SET available_at = 0, lease = NULL WHERE lease = ? AND" PENDING,
          "i", lease->number);
    query_run(t);
}

void leases_return_task(txn *t, const lease_record *lease, int64_t task)
{
    query(t,
          "UPDATE simulations SET available_at = 0, lease = NULL, attempts = attempts - 1"
          " WHERE id = ? AND lease = ? AND" PENDING,
          "ii", task, lease->number);
    query_run(t);
}

bool leases_fail_task(txn *t, const lease_record *lease, int64_t task)
{
    query(t,
          "UPDATE simulations SET available_at = ? + min(? * (1 << min(errors, 20)), ?),"
          " errors = errors + 1, lease = NULL WHERE id = ? AND lease = ? AND" PENDING,
          "rrrii", clock_now(), first_delay, longest_delay, task, lease->number);
    return query_run(t) > 0;
}

void leases_visit_task(txn *t, int64_t task, task_visitor *visit, void *context)
{
    query(t, "SELECT" TASK "FROM simulations WHERE id = ?", "i", task);
    visit_tasks(t, visit, context, NULL);
}

void leases_fix_version(txn *t, const lease_record *lease)
{
    query(t,
          lease->approximate
              ? "UPDATE jobs SET approximate_version = ?1 WHERE number = ?2 AND "
                "approximate_version IS NULL"
              : "UPDATE jobs SET version = ?1 WHERE number = ?2 AND coalesce(version, '') = ''",
          "ti", lease->version, lease->job);
    if (!query_run(t))
        return;
    query(t,
          "UPDATE simulations SET available_at = 0, lease = NULL WHERE job = ?1 AND" PENDING
          "AND lease IN (SELECT number FROM leases WHERE job = ?1"
          " AND coalesce(nullif(version, ''), '" UNLABELLED "') != ?2)",
          "it", lease->job, lease->version);
    query_run(t);
}

bool leases_attended(txn *t, const job_record *record, double since)
{
    const job_simulator *awaited = job_awaited(record);

    query(t,
          "SELECT NOT EXISTS (SELECT 1 FROM simulations WHERE job = ?1 AND" PENDING
          "AND available_at <= ?2)"
          " OR (SELECT served_at > ?2 FROM jobs WHERE number = ?1)"
          " OR EXISTS (SELECT 1 FROM jobs INDEXED BY jobs_held WHERE awaited = ?3"
          " AND held_until > ?2 AND state IN ('queued', 'running')"
          " AND (awaited_version = ?4 OR awaited_version IS NULL OR ?4 IS NULL) AND (leased_at > ?2"
          " OR EXISTS (SELECT 1 FROM simulations WHERE job = number AND" PENDING
          "AND available_at > ?5 AND lease IS NOT NULL)))",
          "irttr", record->number, since, awaited->name,
          awaited->has_version ? awaited->version : NULL, clock_now());
    return query_count(t) > 0;
}

task_counts leases_survey(txn *t, int64_t job, task_visitor *visit, void *context)
{
    const double now = clock_now();
    task_counts counts = {0};

    query(t, "SELECT count(*) FROM simulations WHERE job = ? AND" PENDING "AND available_at <= ?",
          "ir", job, now);
    counts.queued = query_count(t);
    query(t,
          "SELECT count(lease), count(*) - count(lease), count(DISTINCT coalesce(worker, lease))"
          " FROM simulations s LEFT JOIN leases ON number = lease WHERE s.job = ? AND" PENDING
          "AND available_at > ?",
          "ir", job, now);
    if (query_next(t)) {
        counts.leased = (size_t)query_integer(t, 0);
        counts.retrying = (size_t)query_integer(t, 1);
        counts.workers = (size_t)query_integer(t, 2);
    }
    query(t,
          "SELECT" TASK "FROM simulations INDEXED BY simulations_pending WHERE job = ? AND" PENDING
          "AND available_at > 0 ORDER BY id LIMIT ?",
          "in", job, (size_t)MOST_STRAGGLERS);
    visit_tasks(t, visit, context, NULL);
    return counts;
}
