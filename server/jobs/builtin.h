/* A built-in model as a source of simulations. */
#ifndef DELFID_JOBS_BUILTIN_H
#define DELFID_JOBS_BUILTIN_H

#include "server/jobs/job.h"

typedef struct {
    dlf_arena arena;
    const job *job;
    size_t count;
    size_t *positions; /* [count] */
    bool *valid;
    double *data, *summaries;
} simulated_batch;

/* Simulates a bounded number of the run's pending rows. The caller frees the batch's arena. */
dlf_status builtin_simulate(const job *j, dlf_executor *executor, simulated_batch *out,
                            dlf_error *err);

/* Stores the results; and, once that is committed, tells them to the run. */
void builtin_store(txn *t, const simulated_batch *batch);
void builtin_tell(dlf_run *run, const simulated_batch *batch);

#endif
