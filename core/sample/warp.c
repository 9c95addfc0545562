#include "core/sample/warp.h"

#include "core/math/affine.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/sample/target.h"

#include <float.h>
#include <string.h>

enum { BATCH = DLF_TARGET_BATCH, BOTH_SIDES = 2 * BATCH };

/* In scales from a bound. Vector exp leaves its fast path on underflow. */
static const double out_of_reach = 700;

bool dlf_warp_fit(dlf_warp *warp, size_t count, const double *x, const double *weights)
{
    const size_t n = warp->n;
    double mean[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *matrix = dlf_matrix(&arena, n, n);

    if (matrix)
        dlf_moments(count, n, x, weights, mean, matrix);
    const bool fitted = matrix && dlf_regular_factor(n, matrix);

    if (fitted)
        dlf_cholesky_invert(n, matrix);
    for (size_t j = 0; fitted && j < n; j++)
        warp->scale[j] = fmin(1 / sqrt(matrix[j * n + j]), warp->high[j] - warp->low[j]);
    return fitted;
}

/* out[2][BATCH] = exp(-|distance|) of one coordinate from each bound; with those distances. */
static inline void decay(const dlf_warp *warp, size_t j, size_t count, const double *points,
                         double *restrict distance, double *restrict out)
{
    const double rate = 1 / warp->scale[j];

    for (size_t b = 0; b < BATCH; b++) {
        const double value = points[(b < count ? b : 0) * warp->n + j];

        distance[b] = (value - warp->low[j]) * rate;
        distance[BATCH + b] = (warp->high[j] - value) * rate;
    }
    for (size_t k = 0; k < BOTH_SIDES; k++)
        out[k] = fabs(distance[k]) < out_of_reach ? -fabs(distance[k]) : -out_of_reach;
    for (size_t k = 0; k < BOTH_SIDES; k++)
        out[k] = exp(out[k]);
}

static bool is_open(const dlf_warp *warp, size_t j)
{
    return isinf(warp->low[j]) && isinf(warp->high[j]);
}

DLF_KERNEL void dlf_warp_forward(const dlf_warp *warp, size_t count, const double *x, double *y,
                                 double *log_jacobian)
{
    double distance[BOTH_SIDES], clearance[BOTH_SIDES], logs[BOTH_SIDES];

    memcpy(y, x, count * warp->n * sizeof *x);
    memset(log_jacobian, 0, count * sizeof *log_jacobian);
    for (size_t j = 0; j < warp->n; j++) {
        if (is_open(warp, j))
            continue;
        decay(warp, j, count, x, distance, clearance);
        /* 1 - exp(-distance). A point right on the bound counts as just inside. */
        for (size_t k = 0; k < BOTH_SIDES; k++) {
            const double d = distance[k] > DBL_MIN ? distance[k] : DBL_MIN;

            clearance[k] = d < 1e-4 ? d * (1 - d / 2 + d * d / 6) : 1 - clearance[k];
        }
        for (size_t b = 0; b < BATCH; b++) {
            logs[b] = clearance[b] / clearance[BATCH + b];
            logs[BATCH + b] = 1 / clearance[b] + 1 / clearance[BATCH + b] - 1;
        }
        for (size_t k = 0; k < BOTH_SIDES; k++)
            logs[k] = log(logs[k]);
        for (size_t b = 0; b < count; b++) {
            y[b * warp->n + j] += warp->scale[j] * logs[b];
            log_jacobian[b] -= logs[BATCH + b];
        }
    }
}

DLF_KERNEL void dlf_warp_back(const dlf_warp *warp, size_t count, const double *y, double *x,
                              double *log_jacobian)
{
    double distance[BOTH_SIDES], near[BOTH_SIDES], logs[BOTH_SIDES];

    memcpy(x, y, count * warp->n * sizeof *y);
    memset(log_jacobian, 0, count * sizeof *log_jacobian);
    for (size_t j = 0; j < warp->n; j++) {
        if (is_open(warp, j))
            continue;
        decay(warp, j, count, y, distance, near);
        /* The slope is 1 less a logistic function for each bound, each taken from its small side.
         */
        for (size_t b = 0; b < BATCH; b++) {
            const double low = near[b] / (1 + near[b]),
                         high = near[BATCH + b] / (1 + near[BATCH + b]);

            logs[b] = (1 + near[b]) / (1 + near[BATCH + b]);
            logs[BATCH + b] = distance[b] < 0           ? low - high
                              : distance[BATCH + b] < 0 ? high - low
                                                        : 1 - low - high;
        }
        for (size_t k = 0; k < BOTH_SIDES; k++)
            logs[k] = log(logs[k]);
        for (size_t b = 0; b < count; b++) {
            double *value = &x[b * warp->n + j];

            *value = distance[b] < 0           ? warp->low[j]
                     : distance[BATCH + b] < 0 ? warp->high[j]
                                               : *value;
            *value += warp->scale[j] * logs[b];
            log_jacobian[b] += logs[BATCH + b];
        }
    }
}
