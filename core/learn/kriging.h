/* A Gaussian process through noisy values of a smooth function: a quadratic, and a departure from
 * that whose size and range are those that make the values most probable. */
#pragma once

#include "core/base/arena.h"

typedef struct {
    size_t count, n;
    const double *x; /* [count][n], in units of about one */
    double size, range;
    double *factor;   /* [count][count]: Cholesky's, of the values' covariance */
    double *whitened; /* [count]: the values, through its inverse */
} dlf_kriging;

/* From y[count], with their variances. It borrows x. False if it has no fit, or no memory. */
bool dlf_kriging_fit(dlf_kriging *self, dlf_arena *arena, size_t count, size_t n, const double *x,
                     const double *y, const double *variances);

/* Sets misses[count]: by how much each value differs from what all the others predict. False if out
 * of memory. */
bool dlf_kriging_misses(const dlf_kriging *self, double *misses);

/* The mean and the sd of the function at x[n], with work[count]. */
double dlf_kriging_predict(const dlf_kriging *self, const double *x, double *sd, double *work);
