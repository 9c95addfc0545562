#include "core/math/vector.h"

#include "core/base/sizes.h"
#include "core/math/kernel.h"

#include <float.h>

DLF_KERNEL void dlf_tanhf(size_t n, float *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = tanhf(x[i]);
}

DLF_KERNEL void dlf_expf(size_t n, float *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = expf(x[i]);
}

DLF_KERNEL void dlf_exp(size_t n, double *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = exp(x[i]);
}

DLF_KERNEL void dlf_log(size_t n, double *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = log(x[i]);
}

DLF_KERNEL void dlf_softmax(size_t rows, size_t n, double *terms, double *total)
{
    enum { BLOCK = 64 };
    /* Vector exp leaves its fast path on underflow; e^-100 of the largest term is as good as 0. */
    const double negligible = -100;

    for (size_t first = 0; first < n; first += BLOCK) {
        const size_t count = dlf_min(BLOCK, n - first);
        double top[BLOCK], sum[BLOCK];

        for (size_t i = 0; i < count; i++) {
            top[i] = -DBL_MAX;
            sum[i] = 0;
        }
        for (size_t r = 0; r < rows; r++)
            for (size_t i = 0; i < count; i++) {
                const double term = terms[r * n + first + i];

                top[i] = term > top[i] ? term : top[i];
            }
        for (size_t r = 0; r < rows; r++) {
            double *row = terms + r * n + first;

            for (size_t i = 0; i < count; i++)
                row[i] = row[i] - top[i] > negligible ? row[i] - top[i] : negligible;
            for (size_t i = 0; i < count; i++) {
                row[i] = exp(row[i]);
                sum[i] += row[i];
            }
        }
        for (size_t r = 0; r < rows; r++)
            for (size_t i = 0; i < count; i++)
                terms[r * n + first + i] /= sum[i];
        for (size_t i = 0; i < count; i++)
            total[first + i] = top[i] + log(sum[i]);
    }
}
