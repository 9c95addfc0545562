#include "core/density/trend.h"

#include "core/math/linalg.h"

#include <math.h>

void dlf_trend_confine(const dlf_trend *trend, size_t count, const double *whitened,
                       double *confined)
{
    const size_t n = trend->input.n;

    for (size_t r = 0; r < count; r++) {
        double *x = confined + r * n;

        for (size_t j = 0; j < n; j++) {
            const double value = whitened[r * n + j];

            x[j] = value < trend->low[j] ? trend->low[j] : value;
            x[j] = value > trend->high[j] ? trend->high[j] : x[j];
        }
        const double distance = sqrt(dlf_dot(n, x, x));

        for (size_t j = 0; distance > trend->radius && j < n; j++)
            x[j] *= trend->radius / distance;
    }
}

void dlf_trend_mean(const dlf_trend *trend, size_t count, const double *whitened,
                    const double *confined, double *mean, double *features)
{
    const size_t n_x = trend->input.n, n_y = trend->output.n;

    dlf_polynomial_features(&trend->polynomial, count, confined, features);
    dlf_gemm(DLF_TT, count, n_y, trend->polynomial.n_terms, 1, features, trend->coefficients, 0,
             mean);
    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < n_x; j++) {
            const double beyond = whitened[r * n_x + j] - confined[r * n_x + j];

            for (size_t i = 0; beyond != 0 && i < n_y; i++)
                mean[r * n_y + i] += trend->slope[i * n_x + j] * beyond;
        }
}
