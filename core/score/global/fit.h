/* Trains a global estimator, a bounded step at a time. It holds only a sample of the rows whole. */
#pragma once

#include "core/score/global/estimator.h"
#include "core/score/global/sample.h"

typedef struct dlf_global_fit dlf_global_fit;

/* At most, of a fit and its estimator. */
double dlf_global_fit_bytes(size_t count, size_t n_data, size_t n_targets);

/* The estimator's arrays come from `keep`. It borrows the data's grid, and wanted[n_targets], which
 * marks the targets that matter most. NULL if out of memory. */
dlf_global_fit *dlf_global_fit_create(const dlf_global_rows *rows, const dlf_grid *grid,
                                      const bool *wanted, uint64_t seed,
                                      dlf_global_estimator *estimator, dlf_arena *keep);
void dlf_global_fit_free(dlf_global_fit *fit);

/* After the last step, *held_out is [count][n_targets]: each row's estimates by the member that
 * never saw it. They belong to the fit. */
dlf_status dlf_global_fit_step(dlf_global_fit *fit, dlf_executor *executor, const double **held_out,
                               dlf_error *err);

/* Then, if the estimator has a level of noise: puts that in the place of this target's estimates.
 */
void dlf_global_fit_show_noise(dlf_global_fit *fit, size_t target);
