/* What the compression already predicts of its summaries near one point: their mean, its slope and
 * their covariance. The trend is drawn towards each of the three as far as the simulations agree
 * with it (James and Stein 1961). A right prediction saves simulations; a wrong one is ignored. */
#pragma once

#include "core/base/arena.h"

typedef struct {
    const double *point;      /* [n_x] */
    const double *mean;       /* [n_y]; or NULL, to leave that free */
    const double *slope;      /* [n_y][n_x] */
    const double *covariance; /* [n_y][n_y] */
    /* How many of the distinct entries of those two are no prediction, but come from the rows. */
    size_t fitted_slopes, fitted_covariances;
} dlf_shrinkage_target;

/* How far to trust a prediction that misses by this much: wholly while the miss is within one sd of
 * what chance gives, then falling as 1 / chi^2. With no degrees of freedom, not at all. */
double dlf_shrinkage_trust(double chi_square, size_t degrees);

/* Linear constraints on the coefficients of several outputs, each with unit noise. The last
 * constraint is on the value, and those before it on the slopes. */
typedef struct {
    size_t n_terms, n_outputs, count;
    double *matrix;  /* [count][n_terms] */
    double *targets; /* [n_outputs][count] */
    double *gains;   /* [n_outputs][count][n_terms]: constraints x the coefficients' covariance */
    const dlf_shrinkage_target *source;
} dlf_constraints;

/* Moves coefficients[n_outputs][n_terms], and takes from errors[n_outputs][n_errors][n_terms] what
 * that removes of each. Overwrites the targets. False if out of memory. */
bool dlf_shrink_coefficients(const dlf_constraints *constraints, double *coefficients,
                             size_t n_errors, double *errors);

/* Moves covariance[n][n], measured from `count` rows, towards `predicted`, of which `fitted`
 * entries come from the same rows. Scales *error by what is left of its own. False if out of
 * memory. */
bool dlf_shrink_covariance(size_t n, size_t count, const double *predicted, size_t fitted,
                           double *covariance, double *error);
