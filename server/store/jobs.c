#include "server/store/jobs.h"

#include "server/base/clock.h"
#include "server/store/query.h"
#include "server/store/readers.h"
#include "server/store/space.h"

#include <string.h>

const char *const job_state_names[] = {"queued", "running", "succeeded", "failed", "cancelled"};

#define RECORD                                                                                     \
    " number, id, name, owner, state, stage, progress, round, cpu_seconds, error, created_at,"     \
    " started_at, finished_at, for_compression, n_data, waiting IS NOT NULL, for_calibration,"     \
    " parent, memory, storage, served_at, verdict, awaits_approximate,"                            \
    " simulator, version, version IS NOT NULL, simulations, budget, approximate_simulator,"        \
    " approximate_version, approximate_version IS NOT NULL, approximate_simulations,"              \
    " approximate_budget, readers IS NOT NULL, guardian, blinding,"                                \
    " EXISTS (SELECT 1 FROM blindings b WHERE b.id = blinding AND unblinded_at IS NULL) "
#define ANY_PENDING                                                                                \
    " EXISTS (SELECT 1 FROM simulations WHERE job = number AND status = 'pending' AND "            \
    "available_at >= 0) "
#define UNFINISHED " state IN ('queued', 'running') "

static void read_simulator(txn *t, int first, job_simulator *out)
{
    query_copy_text(t, first, out->name, sizeof out->name);
    query_copy_text(t, first + 1, out->version, sizeof out->version);
    out->has_version = query_integer(t, first + 2);
    out->done = (size_t)query_integer(t, first + 3);
    out->budget = (size_t)query_integer(t, first + 4);
}

static bool next_record(txn *t, job_record *out)
{
    *out = (job_record){0};
    if (!query_next(t))
        return false;
    out->number = query_integer(t, 0);
    query_copy_text(t, 1, out->id, sizeof out->id);
    query_copy_text(t, 2, out->name, sizeof out->name);
    query_copy_text(t, 3, out->owner, sizeof out->owner);
    while (out->state < JOB_CANCELLED && strcmp(job_state_names[out->state], query_text(t, 4)) != 0)
        out->state++;
    query_copy_text(t, 5, out->progress.stage, sizeof out->progress.stage);
    out->progress.fraction = query_real(t, 6);
    out->progress.round = (size_t)query_integer(t, 7);
    out->progress.cpu_seconds = query_real(t, 8);
    query_copy_text(t, 9, out->error, sizeof out->error);
    out->created_at = query_real(t, 10);
    out->started_at = query_real(t, 11);
    out->finished_at = query_real(t, 12);
    out->for_compression = (size_t)query_integer(t, 13);
    out->n_data = (size_t)query_integer(t, 14);
    out->waiting = query_integer(t, 15) && out->state == JOB_RUNNING;
    out->for_calibration = (size_t)query_integer(t, 16);
    query_copy_text(t, 17, out->parent, sizeof out->parent);
    out->memory = (size_t)query_integer(t, 18);
    out->storage = (size_t)query_integer(t, 19);
    out->served_at = query_real(t, 20);
    query_copy_text(t, 21, out->verdict, sizeof out->verdict);
    out->awaits_approximate = query_integer(t, 22);
    read_simulator(t, 23, &out->own);
    read_simulator(t, 28, &out->approximate);
    out->restricted = query_integer(t, 33);
    query_copy_text(t, 34, out->guardian, sizeof out->guardian);
    out->blinding = query_integer(t, 35);
    out->blind = query_integer(t, 36);
    return true;
}

static bool read_record(txn *t, job_record *out)
{
    const bool found = next_record(t, out);

    query_run(t);
    return found;
}

void jobs_add(txn *t, job_record *record, const char *idempotency_key)
{
    const job_record given = *record;
    const job_simulator *own = &given.own, *cheap = &given.approximate;

    query(t,
          "INSERT INTO jobs (id, name, owner, idempotency_key, state, stage, for_compression,"
          " for_calibration, n_data, memory, parent, created_at, simulator, version, budget,"
          " approximate_simulator, approximate_version, approximate_budget)"
          " VALUES (?, ?, ?, ?, 'queued', 'queued', ?, ?, ?, ?, nullif(?, ''), ?,"
          " nullif(?, ''), ?, ?, nullif(?, ''), ?, ?) RETURNING" RECORD,
          "ttttnnnntrttnttn", given.id, given.name, given.owner, idempotency_key,
          given.for_compression, given.for_calibration, given.n_data, given.memory, given.parent,
          clock_now(), own->name, own->has_version ? own->version : NULL, own->budget, cheap->name,
          cheap->has_version ? cheap->version : NULL, cheap->budget);
    read_record(t, record);
}

void jobs_set_secrecy(txn *t, int64_t job, const char *guardian, int64_t blinding)
{
    query(t, "UPDATE jobs SET guardian = ?, blinding = nullif(?, 0) WHERE number = ?", "tii",
          guardian, blinding, job);
    query_run(t);
}

void jobs_resize(txn *t, int64_t job, const job_record *record)
{
    query(t,
          "UPDATE jobs SET for_compression = ?, for_calibration = ?, n_data = ?, memory = ?,"
          " budget = simulations + ?, approximate_budget = ? WHERE number = ?",
          "nnnnnni", record->for_compression, record->for_calibration, record->n_data,
          record->memory, record->own.budget, record->approximate.budget, job);
    query_run(t);
}

void jobs_adopt(txn *t, const job_record *record, const char *idempotency_key)
{
    const job_simulator *own = &record->own, *cheap = &record->approximate;

    query(t,
          "UPDATE jobs SET state = 'succeeded', stage = 'finished', progress = 1, error = NULL,"
          " name = ?1, n_data = ?2, round = ?3, simulator = nullif(?4, ''), version = ?5,"
          " simulations = ?6, budget = ?6, approximate_simulator = nullif(?7, ''),"
          " approximate_version = ?8, approximate_simulations = ?9, approximate_budget = ?9"
          ", idempotency_key = ?11 WHERE number = ?10",
          "tnnttnttnit", record->name, record->n_data, record->progress.round, own->name,
          own->has_version ? own->version : NULL, own->done, cheap->name,
          cheap->has_version ? cheap->version : NULL, cheap->done, record->number, idempotency_key);
    query_run(t);
}

void jobs_use_dataset(txn *t, int64_t job, int64_t dataset)
{
    query(t, "INSERT OR REPLACE INTO job_datasets SELECT ?, id FROM datasets WHERE id = ?", "ii",
          job, dataset);
    if (!query_run(t))
        txn_fail(t, DLF_ECONFLICT, "a dataset of this job has just been deleted");
}

json_t *jobs_using_dataset(txn *t, int64_t dataset, size_t most)
{
    json_t *list = json_array();

    query(t,
          "SELECT id, name, owner FROM job_datasets JOIN jobs ON number = job WHERE dataset = ?1"
          " AND" VISIBLE("?2") "LIMIT ?3",
          "itn", dataset, readers_viewer(), most);
    while (query_next(t))
        json_array_append_new(list,
                              json_pack("{s:s, s:o, s:s}", "id", query_text(t, 0), "name",
                                        json_of_text(query_text(t, 1)), "owner", query_text(t, 2)));
    return list;
}

json_t *jobs_dataset_hashes(txn *t, int64_t job)
{
    json_t *hashes = json_object();

    query(t,
          "SELECT name, sha256 FROM job_datasets JOIN datasets ON id = dataset WHERE job = ?"
          " ORDER BY name",
          "i", job);
    while (query_next(t))
        json_object_set_new(hashes, query_text(t, 0), json_string(query_text(t, 1)));
    return hashes;
}

bool jobs_look_for(txn *t, const char *id, job_record *out)
{
    query(t, "SELECT" RECORD "FROM jobs WHERE id = ?1 AND" VISIBLE("?2"), "tt", id,
          readers_viewer());
    return read_record(t, out);
}

void jobs_find(txn *t, const char *id, job_record *out)
{
    if (!jobs_look_for(t, id, out))
        txn_fail(t, DLF_ENOTFOUND, "there is no job \"%.60s\"; GET /v1/jobs lists them", id);
}

void jobs_get(txn *t, int64_t job, job_record *out)
{
    query(t, "SELECT" RECORD "FROM jobs WHERE number = ?", "i", job);
    if (!read_record(t, out))
        txn_fail(t, DLF_ENOTFOUND, "the job has been deleted");
}

bool jobs_find_by_key(txn *t, const char *owner, const char *idempotency_key, job_record *out)
{
    query(t, "SELECT" RECORD "FROM jobs WHERE owner = ? AND idempotency_key = ?", "tt", owner,
          idempotency_key);
    return read_record(t, out);
}

const char *const job_order_names[] = {"-created", "created",   "-name",    "name",     "-state",
                                       "state",    "-duration", "duration", "-storage", "storage"};

#define MATCHING                                                                                   \
    " FROM jobs WHERE (?1 IS NULL OR state = ?1) AND (?2 IS NULL OR owner = ?2)"                   \
    " AND (?3 IS NULL OR verdict = ?3) AND (?4 IS NULL OR instr(lower(name), lower(?4))"           \
    " OR instr(id, ?4)) AND" VISIBLE("?5")

size_t jobs_list(txn *t, const job_filter *filter, size_t order, int64_t cursor, size_t most,
                 int64_t *numbers)
{
    size_t count = 0;

    if (order == 0)
        query(t, "SELECT number" MATCHING "AND number < ?6 ORDER BY number DESC LIMIT ?7",
              "tttttin", filter->state, filter->owner, filter->verdict, filter->words,
              readers_viewer(), cursor, most);
    else
        query(t,
              "SELECT number FROM (SELECT number, CASE ?8 / 2 WHEN 0 THEN number WHEN 1 THEN "
              "lower(name)"
              " WHEN 2 THEN instr('failed distrust care running queued cancelled passed succeeded',"
              " coalesce(verdict, state))"
              " WHEN 3 THEN coalesce(coalesce(finished_at, ?9) - started_at, 0) ELSE storage END "
              "AS key" MATCHING
              ") ORDER BY iif(?8 % 2, key, 0), key DESC, number DESC LIMIT ?7 OFFSET ?6",
              "tttttinnr", filter->state, filter->owner, filter->verdict, filter->words,
              readers_viewer(), cursor, most, order, clock_now());
    while (query_next(t))
        numbers[count++] = query_integer(t, 0);
    return count;
}

void jobs_open_runnable(txn *t, const char *taken)
{
    const size_t room = space_remains(t);

    query(t,
          "SELECT" RECORD "FROM jobs WHERE number IN (SELECT min(number) FROM jobs"
          " INDEXED BY jobs_unfinished WHERE" UNFINISHED "AND waiting IS NULL"
          " AND NOT instr(?1, ' ' || number || ' ') GROUP BY owner) AND" SPACE_LEFT(
              "?2") "ORDER BY number",
          "tn", taken, room);
}

bool jobs_next_runnable(txn *t, job_record *out)
{
    return next_record(t, out);
}

size_t jobs_count(txn *t, job_state state)
{
    query(t, "SELECT count(*) FROM jobs WHERE state = ?1 AND" VISIBLE("?2"), "tt",
          job_state_names[state], readers_viewer());
    return query_count(t);
}

size_t jobs_count_unfinished(txn *t, const char *owner)
{
    query(t, "SELECT count(*) FROM jobs INDEXED BY jobs_unfinished WHERE owner = ? AND" UNFINISHED,
          "t", owner);
    return query_count(t);
}

void jobs_visit_unfinished(txn *t, const char *owner,
                           void (*visit)(void *context, int64_t job, const char *awaited),
                           void *context)
{
    query(t,
          "SELECT number, awaited FROM jobs INDEXED BY jobs_unfinished WHERE" UNFINISHED
          "AND (?1 IS NULL OR owner = ?1)",
          "t", owner);
    while (query_next(t))
        visit(context, query_integer(t, 0), query_text(t, 1));
}

size_t jobs_count_without_space(txn *t)
{
    const size_t room = space_remains(t);

    query(t,
          "SELECT count(*) FROM jobs INDEXED BY jobs_unfinished WHERE" UNFINISHED
          "AND NOT (" SPACE_LEFT("?1") ") AND" VISIBLE("?2"),
          "nt", room, readers_viewer());
    return query_count(t);
}

size_t jobs_total_simulations(txn *t)
{
    query(t, "SELECT sum(simulations + approximate_simulations) FROM jobs WHERE" VISIBLE("?1"), "t",
          readers_viewer());
    return query_count(t);
}

void jobs_note_crash(txn *t, int64_t job)
{
    query(t, "UPDATE jobs SET crashes = crashes + 1 WHERE number = ? RETURNING crashes", "i", job);
    if (query_count(t) >= 2)
        jobs_end(
            t, job, JOB_FAILED,
            "the server crashed twice while it ran this job, which is a fault in delfid: please "
            "report it. The job keeps its simulations");
}

size_t jobs_note_shortage(txn *t, int64_t job)
{
    query(t, "UPDATE jobs SET shortages = shortages + 1 WHERE number = ? RETURNING shortages", "i",
          job);
    return query_count(t);
}

void jobs_forget_shortages(txn *t, int64_t job)
{
    query(t, "UPDATE jobs SET shortages = 0 WHERE number = ? AND shortages > 0", "i", job);
    query_run(t);
}

static void expect_unfinished(txn *t)
{
    if (!query_run(t))
        txn_fail(t, DLF_ECONFLICT, "the job has already ended");
}

void jobs_set_progress(txn *t, int64_t job, const job_progress *progress)
{
    query(t,
          "UPDATE jobs SET state = 'running', stage = ?, progress = max(progress, ?), round = ?,"
          " cpu_seconds = ?, started_at = coalesce(started_at, ?) WHERE number = ? AND" UNFINISHED,
          "trnrri", progress->stage, progress->fraction, progress->round, progress->cpu_seconds,
          clock_now(), job);
    expect_unfinished(t);
}

void jobs_end(txn *t, int64_t job, job_state state, const char *error)
{
    query(t,
          "UPDATE jobs SET state = ?, error = ?, finished_at = ? WHERE number = ? AND" UNFINISHED,
          "ttri", job_state_names[state], error, clock_now(), job);
    expect_unfinished(t);
}

void jobs_set_verdict(txn *t, int64_t job, const char *verdict)
{
    query(t, "UPDATE jobs SET verdict = ? WHERE number = ?", "ti", verdict, job);
    query_run(t);
}

void jobs_count_simulations(txn *t, int64_t job, size_t added, bool approximate)
{
    query(t,
          "UPDATE jobs SET simulations = simulations + ?1 * (NOT ?3),"
          " approximate_simulations = approximate_simulations + ?1 * ?3,"
          " progress = min(progress + ?1 * coalesce(waiting, 0), 1) WHERE number = ?2",
          "nii", added, job, (int64_t)approximate);
    query_run(t);
}

void jobs_await(txn *t, int64_t job, bool approximate)
{
    query(t, "UPDATE jobs SET awaits_approximate = ? WHERE number = ?", "ii", (int64_t)approximate,
          job);
    query_run(t);
}

bool jobs_start_waiting(txn *t, int64_t job, double progress_per_result)
{
    query(t, "UPDATE jobs SET waiting = ?, served_at = ? WHERE number = ? AND" ANY_PENDING, "rri",
          progress_per_result, clock_now(), job);
    return query_run(t) > 0;
}

bool jobs_stop_waiting(txn *t, int64_t job)
{
    query(t,
          "UPDATE jobs SET waiting = NULL, error = NULL WHERE number = ? AND" UNFINISHED
          "AND NOT" ANY_PENDING,
          "i", job);
    return query_run(t) > 0;
}

void jobs_note_served(txn *t, int64_t job)
{
    query(t, "UPDATE jobs SET served_at = ? WHERE number = ?", "ri", clock_now(), job);
    query_run(t);
}

void jobs_note_worker_error(txn *t, int64_t job, const char *message)
{
    query(t, "UPDATE jobs SET error = ? WHERE number = ? AND" UNFINISHED "AND" ANY_PENDING, "ti",
          message, job);
    query_run(t);
}

void jobs_delete(txn *t, int64_t job)
{
    space_bequeath(t, job);
    query(t, "DELETE FROM jobs WHERE number = ?", "i", job);
    query_run(t);
}
