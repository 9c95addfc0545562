/* A polynomial that stands in for a smooth, costly function over a cloud of points. */
#pragma once

#include "core/density/polynomial.h"
#include "core/math/affine.h"

typedef struct {
    dlf_affine input;
    dlf_polynomial polynomial;
    size_t n_y;
    double *coefficients; /* [n_y][n_terms]; NULL if no polynomial was good enough */
    double radius;        /* of the whitened points that it was fitted to and tested on */
} dlf_surrogate;

/* Fits y[count][n_y] at x[count][n_x] by least squares, but for the last quarter of the rows. On
 * those, no output may miss by more than its tolerance[n_y]. False if out of memory. */
bool dlf_surrogate_fit(dlf_surrogate *self, dlf_arena *arena, size_t count, size_t n_x,
                       const double *x, size_t n_y, const double *y, const double *tolerance);

/* Sets y[n_y], with scratch features[n_terms]; or returns false, where it cannot be trusted. */
bool dlf_surrogate_apply(const dlf_surrogate *self, const double *x, double *y, double *features);
