#include "core/math/moments.h"

#include "core/base/sizes.h"

#include <string.h>

void dlf_moments(size_t count, size_t n, const double *x, const double *weights, double *mean,
                 double *covariance)
{
    double total = 0, offset[DLF_MAX_PARAMETERS];

    /* Summing about the first row keeps a constant column exactly constant. */
    memset(mean, 0, n * sizeof *mean);
    for (size_t r = 0; r < count; r++) {
        const double weight = weights ? weights[r] : 1;

        total += weight;
        for (size_t i = 0; i < n; i++)
            mean[i] += weight * (x[r * n + i] - x[i]);
    }
    for (size_t i = 0; i < n; i++)
        mean[i] = x[i] + mean[i] / total;

    memset(covariance, 0, n * n * sizeof *covariance);
    for (size_t r = 0; r < count; r++) {
        const double share = (weights ? weights[r] : 1) / total;

        for (size_t i = 0; i < n; i++) {
            offset[i] = x[r * n + i] - mean[i];
            const double scaled = share * offset[i];

            for (size_t j = 0; j <= i; j++)
                covariance[i * n + j] += scaled * offset[j];
        }
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            covariance[j * n + i] = covariance[i * n + j];
}
