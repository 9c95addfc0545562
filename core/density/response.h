/* How statistics v respond to the nuisances, learned from simulations:
 *
 *     v = trend(theta) + B (eta - eta*) + normal noise
 *
 * It gives a black box the normal likelihood of eta that a built-in model's mean gives for it. */
#pragma once

#include "core/density/trend.h"

typedef struct {
    size_t count, n_theta, n_eta, n_v;
    const double *theta, *v; /* [count][n_theta], [count][n_v] */
    const double *eta;       /* [count][n_eta], less eta* */
    const double *observed;  /* [n_v] */
    /* What the Fisher matrix expects, or NULL: B[n_v][n_eta], and v at eta*. Simulations move the
     * fit from there only as far as they disagree. */
    const double *slope;
    const dlf_shrinkage_target *target;
} dlf_response_rows;

typedef struct {
    dlf_trend trend;
    double *slope;    /* [n_v][n_eta], in the units of the trend's output */
    double *observed; /* [n_v], likewise */
    double *fisher;   /* [n_eta][n_eta] */
} dlf_response;

/* The fewest rows from which it can be learned. */
size_t dlf_response_fewest_rows(size_t n_theta, size_t n_eta, size_t n_v);

dlf_status dlf_response_fit(dlf_response *self, dlf_arena *arena, const dlf_response_rows *rows,
                            dlf_error *err);

/* gradient[n_eta] of the log likelihood at (theta, eta*), with scratch features[n_terms]. */
void dlf_response_gradient(const dlf_response *self, size_t n_eta, const double *theta,
                           double *gradient, double *features);
