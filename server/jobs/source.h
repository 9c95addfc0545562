/* Where a run's pending rows come from: a built-in model, a finished table, or what workers have
 * stored. */
#pragma once

#include "server/jobs/job.h"

typedef struct {
    size_t position, size;
    double *values;     /* [size], as the store keeps them; NULL if there are none, or no need */
    double *statistics; /* of a reduction, or NULL */
    bool described;     /* whether the store has those already */
    data_state state;
} fetched_row;

typedef struct {
    dlf_arena arena;
    const job *job;
    size_t count;
    fetched_row *rows;
    double *digests; /* NULL while the run has no summary */
} row_batch;

/* Gets a bounded number of the pending rows. Workers' rows are taken only once all are in, so the
 * batch may be empty. The caller frees its arena. */
dlf_status source_fetch(const job *j, dlf_executor *executor, row_batch *out, dlf_error *err);

/* Stores what is new of the batch; and, once that is committed, tells it to the run. */
void source_store(txn *t, const row_batch *batch);
void source_tell(dlf_run *run, const row_batch *batch);
