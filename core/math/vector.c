#include "core/math/vector.h"

#include "core/base/sizes.h"
#include "core/math/kernel.h"

#include <float.h>

DLF_KERNEL void dlf_expf(size_t n, float *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = expf(x[i]);
}

DLF_KERNEL void dlf_log(size_t n, double *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = log(x[i]);
}

enum { BLOCK = 64 };

/* `count` columns, at most BLOCK, of terms whose rows are `stride` apart. */
DLF_KERNEL static void softmax_block(size_t rows, size_t count, size_t stride, double *terms,
                                     double *total)
{
    /* Vector exp leaves its fast path on underflow; e^-100 of the largest term is as good as 0. */
    const double negligible = -100;
    double top[BLOCK], sum[BLOCK];

    for (size_t i = 0; i < count; i++) {
        top[i] = -DBL_MAX;
        sum[i] = 0;
    }
    for (const double *row = terms; row < terms + rows * stride; row += stride)
        for (size_t i = 0; i < count; i++)
            top[i] = row[i] > top[i] ? row[i] : top[i];
    for (double *row = terms; row < terms + rows * stride; row += stride) {
        for (size_t i = 0; i < count; i++)
            row[i] = row[i] - top[i] > negligible ? row[i] - top[i] : negligible;
        for (size_t i = 0; i < count; i++) {
            row[i] = exp(row[i]);
            sum[i] += row[i];
        }
    }
    for (double *row = terms; row < terms + rows * stride; row += stride)
        for (size_t i = 0; i < count; i++)
            row[i] /= sum[i];
    for (size_t i = 0; i < count; i++)
        total[i] = top[i] + log(sum[i]);
}

void dlf_softmax(size_t rows, size_t n, double *terms, double *total)
{
    for (size_t first = 0; first < n; first += BLOCK)
        softmax_block(rows, dlf_min(BLOCK, n - first), n, terms + first, total + first);
}
