/* Drives one job's run, and writes what it produces to the store. */
#pragma once

#include "server/base/pool.h"
#include "server/jobs/job.h"

typedef struct {
    store *store;
    job_record record; /* as it was when admitted, but for its progress */
    pool_executor executor;
    job job;
    size_t rows_stored, rounds_stored;
    bool preview_stored; /* of the last of those rounds */
    bool compression_stored;
    bool out_of_space;
    double cpu_mark;
    dlf_error trouble; /* why it is stuck */
} runner;

typedef enum {
    RUNNER_BUSY,
    RUNNER_WAITING, /* for workers, or for storage; the store says so, and says when that is over */
    RUNNER_ENDED,
    RUNNER_STUCK, /* nothing can be stored; the job is to start again from its checkpoint, later */
} runner_state;

/* Does one step. If that is abandoned, the runner ends, and nothing of the step is stored. */
runner_state runner_step(runner *r);
