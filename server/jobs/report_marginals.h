/* A posterior's samples, and what is said of each parameter by itself. */
#pragma once

#include "server/jobs/job.h"

/* Each row has phi, and then the derived parameters. */
typedef struct {
    const dlf_posterior *posterior;
    size_t count, width;
    const double *rows;                        /* NULL if out of memory */
    size_t n_shown, shown[DLF_MAX_PARAMETERS]; /* places in a row */
} sample_table;

sample_table report_samples(const job *j, const dlf_posterior *posterior, dlf_arena *arena);

/* Of the parameter at this place in a row. */
const char *report_name(const job *j, size_t place);

/* By name, but for the pinned ones. NULL if out of memory. */
json_t *report_marginals(const job *j, const sample_table *drawn, size_t count,
                         const size_t *places);
