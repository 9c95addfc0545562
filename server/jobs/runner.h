/* Drives one job's run, and writes what it produces to the store. */
#ifndef DELFID_JOBS_RUNNER_H
#define DELFID_JOBS_RUNNER_H

#include "server/base/pool.h"
#include "server/jobs/job.h"

typedef struct {
    store *store;
    job_record record; /* as it was when admitted, but for its progress */
    pool_executor executor;
    job job;
    size_t rows_stored;
    bool compression_stored;
    double cpu_mark;
} runner;

/* Does one bounded step. Returns false once the job has ended, for whatever reason. */
bool runner_step(runner *r);

#endif
