#include "server/store/simulations.h"

#include "server/store/query.h"

#include <string.h>

const char *const simulation_status_names[] = {"pending", "valid", "invalid"};

void simulation_record_free(simulation_record *record)
{
    dlf_bytes_free(&record->parameters);
    dlf_bytes_free(&record->summaries);
    dlf_bytes_free(&record->data);
}

void simulations_ask(txn *t, int64_t job, size_t position, size_t round, uint32_t seed,
                     size_t n_parameters, const double *parameters)
{
    query(t,
          "INSERT INTO simulations (job, position, round, seed, status, parameters)"
          " VALUES (?, ?, ?, ?, 'pending', ?)",
          "innib", job, position, round, (int64_t)seed, parameters, n_parameters * sizeof(double));
    query_run(t);
}

bool simulations_answer(txn *t, int64_t job, size_t position, size_t n_summaries,
                        const double *summaries, size_t n_data, const double *data)
{
    query(t,
          "UPDATE simulations SET status = ?, summaries = ?, data = ?"
          " WHERE job = ? AND position = ? AND status = 'pending'",
          "tbbin", simulation_status_names[data ? DLF_ROW_VALID : DLF_ROW_INVALID],
          data ? summaries : NULL, n_summaries * sizeof(double), data, n_data * sizeof(double), job,
          position);
    return query_run(t) > 0;
}

size_t simulations_count(txn *t, int64_t job)
{
    query(t, "SELECT coalesce(max(position) + 1, 0) FROM simulations WHERE job = ?", "i", job);
    return query_next(t) ? (size_t)query_integer(t, 0) : 0;
}

void simulations_open(txn *t, int64_t job, size_t first, bool with_data)
{
    query(t,
          "SELECT position, round, seed, status, parameters, summaries, CASE WHEN ? THEN data END"
          " FROM simulations WHERE job = ? AND position >= ? ORDER BY position",
          "iin", (int64_t)with_data, job, first);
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
    record->parameters.size = record->summaries.size = record->data.size = 0;
    query_append_blob(t, 4, &record->parameters);
    query_append_blob(t, 5, &record->summaries);
    query_append_blob(t, 6, &record->data);
    return !t->status;
}
