/* Prepares the likelihood of one list of independent rows for sampling, and measures its error.
 *
 * A long list would cost milliseconds a point. So a few hundred of its rows stand in for it, with
 * weights that make their sum match the whole list's at *probes*: points from ever sharper
 * posteriors. That ends once they match at new probes from the posterior itself. */
#pragma once

#include "core/problem/rows.h"
#include "core/sample/sampler.h"

typedef struct {
    double *list, *weights; /* a counted list, and [its rows] */
    /* In the posterior's sds: how far other calls would move each mean, and each sd. The weights
     * have been lowered to widen the posterior by as much. */
    double mean_errors[DLF_MAX_SUMMARIES], sd_errors[DLF_MAX_SUMMARIES];
} dlf_stand_in;

/* Of a counted list, over all of phi; each row counts by its weight, unless those are NULL. */
dlf_tempered dlf_list_likelihood(const dlf_row_model *model, const dlf_prior *prior,
                                 const double *list, const double *weights);

typedef struct dlf_focus dlf_focus;

/* It borrows all. NULL if out of memory. */
dlf_focus *dlf_focus_create(const dlf_row_model *model, const dlf_rows *rows, const double *list,
                            size_t samples, dlf_effort effort, uint64_t seed);
void dlf_focus_free(dlf_focus *self);

/* Does a bounded piece of work. After the last, *out and *samples are set, and belong to the focus.
 * The second are [samples][n] of the posterior, in coordinates. */
dlf_status dlf_focus_step(dlf_focus *self, dlf_executor *executor, const dlf_stand_in **out,
                          const double **samples, dlf_error *err);
