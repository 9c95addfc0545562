/* Tests on the held-out rows that lie nearest a posterior, where its likelihood has to be right.
 * They are chosen by theta alone, so their summaries are still fair draws. Each returns false if
 * out of memory. */
#pragma once

#include "core/density/likelihood.h"

typedef struct {
    size_t count;
    size_t *rows;        /* [count] places in the likelihood's `held_out` */
    double *log_density; /* [count], of the transformed summaries, under the member that never saw
                            them */
} dlf_nearby;

bool dlf_find_nearby(const dlf_likelihood *likelihood, const double *observed, dlf_arena *arena,
                     dlf_nearby *out);

/* For a learned posterior: those whose inputs are nearest these. It sets no densities. */
bool dlf_find_neighbours(const dlf_likelihood *density, const double *inputs, dlf_arena *arena,
                         dlf_nearby *out);

/* Whether they look like draws from the likelihood that was learned without them. Sets *p_value, to
 * NaN if there are too few. */
bool dlf_test_fit(const dlf_likelihood *likelihood, const dlf_nearby *nearby, uint64_t seed,
                  dlf_executor *executor, double *p_value);

/* The observed summaries' density at samples theta[count][n_theta] of the posterior, against those
 * of the held-out rows. */
bool dlf_test_summaries(const dlf_likelihood *likelihood, const dlf_nearby *nearby,
                        const double *observed, size_t count, const double *theta, double *p_value);
