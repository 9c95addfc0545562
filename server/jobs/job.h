/* A stored job, brought back into memory as it was last saved. */
#pragma once

#include "core/run/run.h"
#include "server/definition/definition.h"
#include "server/jobs/parts.h"
#include "server/store/jobs.h"

typedef struct job_parts job_parts;

typedef struct {
    store *store;
    int64_t number;
    definition *definition;
    dlf_run *run;
    job_parts *parts; /* NULL unless it is combined */
    bool foreign;
} job;

struct job_parts {
    dlf_arena arena;
    part_list list;
    part_source sources[DLF_MOST_PARTS];
    job jobs[DLF_MOST_PARTS];
};

/* Sets *out, which the caller closes even if this fails. */
dlf_status job_open_parts(store *s, size_t count, const part_source *sources, job_parts **out,
                          dlf_error *err);
void job_close_parts(job_parts *parts);

void job_put_lineage(txn *t, int64_t number, const lineage *l);

/* Reads the definition and the checkpoint, but no simulations. Close the job even if this fails,
 * and do not move it. */
dlf_status job_open(store *s, int64_t number, job *out, dlf_error *err);

/* The same for one from a bundle, which this server has yet to hold to its limit on memory. */
dlf_status job_open_foreign(store *s, int64_t number, job *out, dlf_error *err);

/* Gives the definition its run's problem, whose plan may be a later one, and whose statistics may
 * have been sifted. */
void job_follow_run(job *j);

/* These give the run back its simulations, and its catalogue's rows, so that it can go on. */
dlf_status job_restore_simulations(job *j, dlf_error *err);
dlf_status job_restore_entries(job *j, dlf_error *err);

void job_close(job *j);
