/* Stretches a box over the whole of space, so that a posterior piled against a bound looks like
 * a bell. The map is logarithmic within one `scale` of a bound and the identity beyond a few, so
 * it leaves thin ridges straight:
 *
 *     y = x + scale log(1 - exp((low - x) / scale)) - scale log(1 - exp((x - high) / scale)) */
#pragma once

#include "core/base/sizes.h"

#include <stdbool.h>

typedef struct {
    size_t n;
    double low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS]; /* may be infinite */
    double scale[DLF_MAX_PARAMETERS];
} dlf_warp;

/* Sets each scale to the conditional sd of the weighted points x[count][n]. */
bool dlf_warp_fit(dlf_warp *warp, size_t count, const double *x, const double *weights);

/* These map [count][n] points, at most a batch of them, and set log |dx / dy| of each. */
void dlf_warp_forward(const dlf_warp *warp, size_t count, const double *x, double *y,
                      double *log_jacobian);
void dlf_warp_back(const dlf_warp *warp, size_t count, const double *y, double *x,
                   double *log_jacobian);
