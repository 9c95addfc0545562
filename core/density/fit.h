/* Learns a likelihood from simulations, a bounded step at a time. */
#pragma once

#include "core/base/parallel.h"
#include "core/density/selection.h"

#include <stdint.h>

typedef struct {
    size_t count, n_theta, n_summaries;
    const double *theta;     /* [count][n_theta], values */
    const double *summaries; /* [count][n_summaries]; not read where invalid */
    const bool *valid;       /* [count] */
    const bool *logarithmic; /* [n_theta]: parameters whose logarithm may be the better input */
    const dlf_shrinkage_target *target; /* in the values of theta; or NULL */
    const double *control;  /* as dlf_trend_rows has it, and only if every row is valid; or NULL */
    const double *observed; /* [n_summaries] if the summaries may need an asinh; or NULL */
    const bool *wanted;     /* [count]: the rows that the density is fitted to; or NULL for all */
    const double *periods;  /* [n_theta], with 0 where there is none; or NULL */
    bool cautious; /* whether the trend is kept simpler, and the likelihood is widened by its error
                    */
    size_t batch;  /* the most rows in a step of training; or 0 for the recipe's own number */
    bool wild;     /* whether theta may have heavy tails, which are then tamed; not with a target */
    bool simplified; /* whether the trend may become a sparse plane; not with a target */
} dlf_training_set;

/* Mean negative log densities of the summaries. */
typedef struct {
    double training, validation;
} dlf_losses;

typedef struct dlf_fit dlf_fit;

/* The fewest valid simulations that a fit accepts. */
size_t dlf_fit_fewest_rows(size_t n_theta, size_t n_summaries);

/* Copies what it needs of its arguments. `previous` is the last round's likelihood, or NULL. */
dlf_status dlf_fit_create(const dlf_training_set *set, const dlf_selection *selection,
                          dlf_likelihood *previous, uint64_t seed, dlf_fit **out, dlf_error *err);

/* When the fit ends, sets *likelihood, which the caller then owns, and *losses. */
dlf_status dlf_fit_step(dlf_fit *fit, dlf_executor *executor, dlf_likelihood **likelihood,
                        dlf_losses *losses, dlf_error *err);

void dlf_fit_free(dlf_fit *fit);
