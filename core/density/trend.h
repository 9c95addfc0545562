/* The smooth mean of the summaries y given the parameters x, and the whitening of what is left.
 *
 * Good summaries are nearly normal about such a mean, so this alone is often the whole likelihood.
 * Outside the region that its rows cover, the trend goes on linearly: a polynomial left to itself
 * turns back somewhere, meets the observation again, and invents a mode there. */
#pragma once

#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/density/polynomial.h"
#include "core/density/shrinkage.h"
#include "core/math/affine.h"

typedef struct {
    dlf_affine input;  /* whitens x */
    dlf_affine output; /* of y; the residuals are standard normal in its units */
    dlf_polynomial polynomial;
    double *coefficients; /* [n_y][n_terms] */
    double *slope;        /* [n_y][n_x], of the best plane */
    double *low, *high;   /* [n_x]: with `radius`, the covered region of whitened x */
    double radius;
    /* How other rows would have changed it: draws of the coefficients' error, or NULL; and the sd
     * of the error of a correlation between the residuals. */
    size_t n_errors;
    double *errors; /* [n_y][n_errors][n_terms] */
    double noise_error;
} dlf_trend;

typedef struct {
    size_t count, n_x, n_y;             /* count > n_x + n_y + 1 */
    const double *x, *y;                /* [count][n_x], [count][n_y] */
    const dlf_shrinkage_target *target; /* or NULL */
    /* [count][n_y] or NULL: a known part of each row's scatter, which averages to zero at any x.
     * Taking it out while the mean is fitted leaves less noise in the fit. */
    const double *control;
    bool draw_errors;
    dlf_executor *executor; /* or NULL */
    bool cautious;          /* whether to allow fewer terms for so many rows */
    bool straight;          /* whether to allow only a plane */
} dlf_trend_rows;

/* residuals[count][n_y] are scaled for each row's leverage, so that they have the noise's own
 * variance. *optimism is what predicting a new row, with the error of the fit, adds to the loss. */
dlf_status dlf_trend_fit(dlf_trend *trend, dlf_arena *arena, const dlf_trend_rows *rows,
                         double *residuals, double *optimism, dlf_error *err);

/* Shrinks the covered region of a trend that has its errors, until it is known on the edge, or too
 * many of the rows whitened[count][n_x] would lie beyond. False if out of memory. */
bool dlf_trend_draw_in(dlf_trend *trend, size_t count, const double *whitened);

/* The nearest point of the covered region to each of whitened[count][n_x]. */
void dlf_trend_confine(const dlf_trend *trend, size_t count, const double *whitened,
                       double *confined);

/* mean[count][n_y], in the output's units, with scratch features[n_terms][count]. */
void dlf_trend_mean(const dlf_trend *trend, size_t count, const double *whitened,
                    const double *confined, double *mean, double *features);
