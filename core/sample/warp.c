#include "core/sample/warp.h"

#include "core/math/affine.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <float.h>
#include <math.h>

/* This many scales from a bound, its effect is below rounding. */
static const double out_of_reach = 37;

bool dlf_warp_fit(dlf_warp *warp, size_t count, const double *x, const double *weights)
{
    const size_t n = warp->n;
    double mean[DLF_MAX_PARAMETERS];
    dlf_arena arena = {0};
    double *matrix = dlf_matrix(&arena, n, n);

    if (matrix)
        dlf_moments(count, n, x, weights, mean, matrix);
    const bool fitted = matrix && dlf_regular_factor(n, matrix);

    if (fitted)
        dlf_cholesky_invert(n, matrix);
    for (size_t j = 0; fitted && j < n; j++)
        warp->scale[j] = fmin(1 / sqrt(matrix[j * n + j]), warp->high[j] - warp->low[j]);
    dlf_arena_free(&arena);
    return fitted;
}

/* 1 - exp(-distance), which is 1 far from the bound. A point right on it counts as just inside. */
static double clearance(double distance)
{
    return distance > out_of_reach ? 1 : fmax(-expm1(-distance), DBL_MIN);
}

double dlf_warp_forward(const dlf_warp *warp, const double *x, double *y)
{
    double log_jacobian = 0;

    for (size_t j = 0; j < warp->n; j++) {
        const double scale = warp->scale[j];
        const double below = clearance((x[j] - warp->low[j]) / scale);
        const double above = clearance((warp->high[j] - x[j]) / scale);

        y[j] = x[j];
        if (below < 1 || above < 1) {
            y[j] += scale * log(below / above);
            log_jacobian -= log(1 / below + 1 / above - 1);
        }
    }
    return log_jacobian;
}

/* exp(-|distance|), or 0 where that is below rounding. */
static double decay(double distance)
{
    return distance > out_of_reach ? 0 : exp(-fabs(distance));
}

double dlf_warp_back(const dlf_warp *warp, const double *y, double *x)
{
    double log_jacobian = 0;

    for (size_t j = 0; j < warp->n; j++) {
        const double scale = warp->scale[j], low = warp->low[j], high = warp->high[j];
        const double a = decay((y[j] - low) / scale), b = decay((high - y[j]) / scale);

        x[j] = fmin(fmax(y[j], low), high);
        if (a == 0 && b == 0 && x[j] == y[j])
            continue;
        x[j] += scale * log((1 + a) / (1 + b));
        /* The slope is 1 less a logistic function for each bound, each taken from its small side.
         */
        if (y[j] < low)
            log_jacobian += log(a / (1 + a) - b / (1 + b));
        else if (y[j] > high)
            log_jacobian += log(b / (1 + b) - a / (1 + a));
        else
            log_jacobian += log(1 - a / (1 + a) - b / (1 + b));
    }
    return log_jacobian;
}
