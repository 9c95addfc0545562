/* Gives each observation of a catalogue its posterior, a chunk at a time, in constant memory. Each
 * has its own random streams, so its row owes nothing to the others. */
#pragma once

#include "core/infer/method.h"

typedef struct {
    size_t count;
    size_t missing, improbable, outside; /* of those: with missing data; and with each flag */
    size_t n_ranks;
    double *ranks; /* [n_ranks][n_theta + 1], if it calibrates */
} dlf_catalogue_tally;

typedef struct dlf_catalogue_work dlf_catalogue_work;

/* NULL if out of memory. */
dlf_catalogue_work *dlf_catalogue_work_create(const dlf_method *method);
void dlf_catalogue_work_free(dlf_catalogue_work *work);

/* Sets *chunk to the next [*count][dlf_entry_size] once they are done, and else to NULL. They are
 * tallied already, and last until the next step. */
dlf_status dlf_catalogue_step(dlf_catalogue_work *work, dlf_executor *executor,
                              const double **chunk, size_t *count, dlf_error *err);

/* Tallies a chunk that was done before a restart. False if there is no room for it. */
bool dlf_catalogue_restore(dlf_catalogue_work *work, size_t count, const double *chunk);

const dlf_catalogue_tally *dlf_catalogue_tally_of(const dlf_catalogue_work *work);
