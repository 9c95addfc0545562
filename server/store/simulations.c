#include "server/store/simulations.h"

#include "server/store/query.h"

#include <string.h>

const char *const simulation_status_names[] = {"pending", "valid", "invalid"};

void simulation_record_free(simulation_record *record)
{
    dlf_bytes_free(&record->parameters);
    dlf_bytes_free(&record->digest);
    dlf_bytes_free(&record->data);
}

void simulations_ask(txn *t, int64_t job, size_t position, size_t round, uint32_t seed,
                     bool approximate, size_t n_parameters, const double *parameters)
{
    query(t,
          "INSERT INTO simulations (job, position, round, seed, status, approximate, parameters)"
          " VALUES (?, ?, ?, ?, 'pending', ?, ?)",
          "inniib", job, position, round, (int64_t)seed, (int64_t)approximate, parameters,
          n_parameters * sizeof(double));
    query_run(t);
}

void simulations_borrow(txn *t, int64_t job, size_t position, int64_t lender, size_t source,
                        size_t n_parameters, const double *parameters)
{
    query(t,
          "INSERT INTO simulations (job, position, round, seed, status, approximate, parameters,"
          " data_id) SELECT ?, ?, 1, seed, status, 1, ?, data_id FROM simulations"
          " WHERE job = ? AND position = ?",
          "inbin", job, position, parameters, n_parameters * sizeof(double), lender, source);
    if (!query_run(t))
        txn_fail(t, DLF_ECONFLICT, "the approximate model's job has just been deleted");
}

void simulations_inherit(txn *t, int64_t job, int64_t parent, size_t count, const size_t *sources,
                         size_t for_compression, bool with_statistics, bool with_digests)
{
    /* Each statement makes a temporary table, so it takes a whole stretch of rows. */
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (end = first + 1; end < count && sources[end] == sources[end - 1] + 1;)
            end++;
        query(t,
              "INSERT INTO simulations (job, position, round, seed, status, parameters, data_id,"
              " digest, reason, attempts, approximate, statistics) SELECT ?1, position - ?2 + ?3,"
              " iif(position - ?2 + ?3 < ?4, 0, round), seed, status, parameters, data_id,"
              " iif(?5, digest, NULL), reason, attempts, approximate, iif(?8, statistics, NULL) "
              "FROM simulations"
              " WHERE job = ?6 AND position BETWEEN ?2 AND ?7 ORDER BY position",
              "innniini", job, sources[first], first, for_compression, (int64_t)with_digests,
              parent, sources[end - 1], (int64_t)with_statistics);
        if ((size_t)query_run(t) != end - first)
            txn_fail(t, DLF_ECONFLICT, "the parent job has just been deleted");
    }
}

int64_t simulations_id(txn *t, int64_t job, size_t position)
{
    query(t, "SELECT id FROM simulations WHERE job = ? AND position = ?", "in", job, position);
    return query_next(t) ? query_integer(t, 0) : 0;
}

bool simulations_answer(txn *t, int64_t id, size_t n_data, const double *data, const char *reason)
{
    query(t,
          "UPDATE simulations SET status = ?, reason = substr(?, 1, 200) WHERE id = ? AND status = "
          "'pending'",
          "tti", simulation_status_names[data ? DLF_ROW_VALID : DLF_ROW_INVALID], reason, id);
    if (!query_run(t))
        return false;
    if (data) {
        query(t, "INSERT INTO simulation_data (data) VALUES (?)", "b", data, n_data * sizeof *data);
        query_run(t);
        query(t, "UPDATE simulations SET data_id = last_insert_rowid() WHERE id = ?", "i", id);
        query_run(t);
    }
    return true;
}

void simulations_set_digest(txn *t, int64_t id, size_t size, const double *digest)
{
    query(t,
          "UPDATE simulations SET digest = ?1, status = iif(?1 IS NULL, 'invalid', status) WHERE "
          "id = ?2",
          "bi", digest, size * sizeof *digest, id);
    query_run(t);
}

void simulations_set_statistics(txn *t, int64_t id, size_t count, const double *statistics)
{
    query(t, "UPDATE simulations SET statistics = ? WHERE id = ?", "bi", statistics,
          count * sizeof *statistics, id);
    query_run(t);
}

bool simulations_load_data(txn *t, int64_t job, size_t position, dlf_bytes *out)
{
    query(t,
          "SELECT data FROM simulations JOIN simulation_data ON simulation_data.id = data_id"
          " WHERE job = ? AND position = ?",
          "in", job, position);
    if (!query_next(t))
        return false;
    query_append_blob(t, 0, out);
    return !t->status;
}

bool simulations_load_statistics(txn *t, int64_t job, size_t position, size_t count,
                                 double *statistics)
{
    query(t,
          "SELECT substr(statistics, 1, ?) FROM simulations WHERE job = ? AND position = ?"
          " AND statistics IS NOT NULL",
          "nin", count * sizeof *statistics, job, position);
    return query_next(t) && query_copy_blob(t, 0, statistics, count * sizeof *statistics);
}

size_t simulations_longest(txn *t, int64_t job)
{
    query(t,
          "SELECT coalesce(max(length(data)), 0) FROM simulations"
          " JOIN simulation_data ON simulation_data.id = data_id WHERE job = ?",
          "i", job);
    return query_count(t) / sizeof(double);
}

bool simulations_any_pending(txn *t, int64_t job)
{
    query(t,
          "SELECT 1 FROM simulations WHERE job = ? AND status = 'pending' AND available_at >= 0 "
          "LIMIT 1",
          "i", job);
    return query_next(t);
}

size_t simulations_count(txn *t, int64_t job, bool approximate, size_t first)
{
    query(t, "SELECT count(*) FROM simulations WHERE job = ? AND position >= ? AND approximate = ?",
          "ini", job, first, (int64_t)approximate);
    return query_count(t);
}

/* `skipped` is the value of `approximate` that is left out, or neither. */
static void open_rows(txn *t, int64_t job, int64_t skipped, size_t first, bool with_data)
{
    query(t,
          "SELECT position, round, seed, status, parameters, digest,"
          " CASE WHEN ? THEN (SELECT data FROM simulation_data WHERE id = data_id) END, reason,"
          " attempts > 0, approximate FROM simulations"
          " WHERE job = ? AND position >= ? AND approximate != ? ORDER BY position",
          "iini", (int64_t)with_data, job, first, skipped);
}

void simulations_open(txn *t, int64_t job, size_t first, bool with_data)
{
    open_rows(t, job, -1, first, with_data);
}

void simulations_open_of(txn *t, int64_t job, bool approximate, size_t first, bool with_data)
{
    open_rows(t, job, !approximate, first, with_data);
}

bool simulations_next(txn *t, simulation_record *record)
{
    if (!query_next(t))
        return false;
    record->position = (size_t)query_integer(t, 0);
    record->round = (size_t)query_integer(t, 1);
    record->seed = (uint32_t)query_integer(t, 2);
    record->status = DLF_ROW_PENDING;
    while (record->status < DLF_ROW_INVALID &&
           strcmp(simulation_status_names[record->status], query_text(t, 3)) != 0)
        record->status++;
    record->parameters.size = record->digest.size = record->data.size = 0;
    query_append_blob(t, 4, &record->parameters);
    query_append_blob(t, 5, &record->digest);
    query_append_blob(t, 6, &record->data);
    query_copy_text(t, 7, record->reason, sizeof record->reason);
    record->issued = query_integer(t, 8);
    record->approximate = query_integer(t, 9);
    return !t->status;
}
