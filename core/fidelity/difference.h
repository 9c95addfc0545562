/* Learns how an expensive simulator's data differ from a cheap one's mean, from a few rows.
 *
 * The model is: expensive = difference(parameters) + shared x (the cheap call's noise) + own noise.
 * The difference is a Gaussian process. Its lengths are common to all the data, and its strength is
 * fitted apart along each axis of the cheap mean, along each spike of what is left, and over the
 * rest. Where `shared` is near one, little noise is left, and the fit is nearly an interpolation.
 */
#pragma once

#include "core/base/arena.h"

/* The data are in any basis in which their noise is roughly uncorrelated. */
typedef struct {
    /* The first `near` rows have the noise that matters. Each later one is weighed by its own. */
    size_t count, near;
    size_t n, d, n_axes;
    const double *z;         /* [count][n], standardised parameters */
    const double *expensive; /* [count][d], less the cheap mean */
    const double *cheap;     /* [count][d], of the same point and seed, likewise; or zeros */
    const double *axes;      /* [n_axes][d], along which the cheap mean moves */
} dlf_difference_rows;

typedef struct {
    dlf_arena arena;
    dlf_difference_rows rows;
    double *inverse_lengths; /* [n] */
    double *scale;           /* [d]: the sd of the expensive data about the fit */
    double *shared;          /* [d] */
    /* These are in units of the scale. The difference is offset + kernel x weights. */
    double *offset, *weights; /* [d], [count][d] */
    /* [count][d] each: what a fit without that row leaves of it, beyond the shared noise; and the
     * part of that which more rows would remove. */
    double *residuals, *doubts;

    size_t passes;
    double *row_scale;      /* [count]: one over the sd of each row's noise */
    double *steps, *slopes; /* [n], of the climb in the lengths' logarithms */
} dlf_difference;

/* It borrows the rows' arrays, and dlf_arena_free frees it. With the fit of much the same rows to
 * start from, it takes only a few passes. NULL if out of memory. */
dlf_difference *dlf_difference_create(const dlf_difference_rows *rows, const dlf_difference *start);

/* One pass. Once *done is set, the fit is ready, though it may not be finite. False if out of
 * memory. */
bool dlf_difference_step(dlf_difference *self, bool *done);

/* out[count][points] between a[count][n] and b[points][n], which it takes in units of the lengths.
 */
void dlf_difference_kernel(size_t n, size_t count, const double *a, size_t points, const double *b,
                           double *out);
