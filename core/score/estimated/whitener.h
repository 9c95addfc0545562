/* A linear map A that makes the data's noise white, so that A^T A stands for C^-1.
 *
 * It can be estimated from far fewer draws than there are data. Each datum is first regressed on a
 * few of those before it, which catches correlations between neighbours; or, if a few common
 * factors dominate, is scaled by the noise that it has beside them. What correlations are left
 * are then shrunk towards zero, by the amount that best predicts a draw left out of the fit. */
#pragma once

#include "core/base/arena.h"

typedef struct {
    size_t n;
    const double *factor; /* [n][n], the Cholesky factor of a known covariance; or NULL, and: */
    size_t band, rank, factors; /* the last: how many strong correlations run through all data */
    double *lags;  /* [n][band]: each datum's regression on its predecessors, nearest first */
    double *scale; /* [n]: of that regression's residual; 0 drops the datum */
    double *basis; /* [rank][n]: the directions of the correlations that were measured */
    double *gain;  /* [rank]: along each of them, less `floor` */
    double floor, shrinkage;
} dlf_data_whitener;

/* From draws[count][n], which have had count - degrees means removed. A datum that is always 0
 * there gets the sd idle_sd[n], or is dropped if that is 0. False if out of memory or not finite.
 */
bool dlf_data_whitener_fit(dlf_data_whitener *self, dlf_arena *arena, size_t count, size_t degrees,
                           size_t n, const double *draws, const double *idle_sd);

/* Each of x[count][n] becomes A x, or A^T x. False if out of memory. */
bool dlf_whiten_data(const dlf_data_whitener *self, size_t count, double *x);
bool dlf_whiten_data_transposed(const dlf_data_whitener *self, size_t count, double *x);
