/* A stored job, brought back into memory as it was last saved. */
#ifndef DELFID_JOBS_JOB_H
#define DELFID_JOBS_JOB_H

#include "core/run/run.h"
#include "server/definition/definition.h"
#include "server/store/jobs.h"

typedef struct {
    store *store;
    int64_t number;
    definition *definition;
    dlf_run *run;
} job;

/* Stores a new job from a usable definition, inside the caller's transaction. The record needs
 * its owner; the rest is filled in. */
void job_create(txn *t, const definition *d, const json_t *request, const char *idempotency_key,
                job_record *record);

/* Reads the definition and the checkpoint, but no simulations. Close the job even if this fails. */
dlf_status job_open(store *s, int64_t number, job *out, dlf_error *err);

/* Gives the run back its simulations, so that it can go on. */
dlf_status job_restore_simulations(job *j, dlf_error *err);

void job_close(job *j);

#endif
