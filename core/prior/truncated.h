/* A multivariate normal cut to a box. Bounds may be infinite. */
#pragma once

#include "core/base/arena.h"
#include "core/base/error.h"
#include "core/math/random.h"

/* The standard normal between a and b: its quantile at 0 < p < 1, which holds its precision far out
 * in the tails. */
double dlf_normal_quantile(double a, double b, double p);

typedef struct {
    size_t n;
    double *mean, *low, *high;
    double *factor;       /* [n][n], lower Cholesky factor of the uncut covariance */
    double *precision;    /* [n][n], its inverse */
    double *lattice;      /* [n], the generator of the quasi-random points that integrate the box */
    double *log_diagonal; /* [n], of the factor */
    double log_mass;      /* of the whole box */
} dlf_truncated;

/* Copies its arguments into `arena`. */
dlf_status dlf_truncated_init(dlf_truncated *normal, dlf_arena *arena, size_t n, const double *mean,
                              const double *covariance, const double *low, const double *high,
                              dlf_error *err);

/* The normalised log density of x[0..count), with the other coordinates integrated out. */
double dlf_truncated_log_density(const dlf_truncated *normal, size_t count, const double *x);

/* The normalised log density of x[given..n), conditional on x[0..given). */
double dlf_truncated_log_conditional(const dlf_truncated *normal, size_t given, const double *x);

/* Draws x[given..n), conditional on x[0..given). */
void dlf_truncated_draw(const dlf_truncated *normal, size_t given, dlf_rng *rng, double *x);

/* The marginal medians, and the normal (mean[n], precision[n][n]) that has the same moments. */
dlf_status dlf_truncated_describe(const dlf_truncated *normal, double *median, double *mean,
                                  double *precision, dlf_error *err);
