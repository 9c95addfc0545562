#include "core/math/moments.h"

#include "core/base/sizes.h"

#include "core/math/kernel.h"

#include <string.h>

/* Rows are transposed a block at a time, so that each sum runs along a vector. */
enum { BLOCK = 32, LANES = 8 };

static inline double dot_of_block(const double *a, const double *b)
{
    double lanes[LANES] = {0};

    for (size_t r = 0; r < BLOCK; r += LANES)
        for (size_t k = 0; k < LANES; k++)
            lanes[k] += a[r + k] * b[r + k];
    return (lanes[0] + lanes[4] + lanes[2] + lanes[6]) +
           (lanes[1] + lanes[5] + lanes[3] + lanes[7]);
}

/* Fills shares[BLOCK] and offsets[n][BLOCK] from `first` on. Past the last row, the shares are 0.
 */
static inline void load_block(size_t count, size_t n, const double *x, const double *weights,
                              const double *centre, size_t first, double *shares,
                              double (*offsets)[BLOCK])
{
    const size_t rows = dlf_min(BLOCK, count - first);

    for (size_t r = 0; r < BLOCK; r++)
        shares[r] = r >= rows ? 0 : weights ? weights[first + r] : 1;
    for (size_t i = 0; i < n; i++) {
        for (size_t r = 0; r < rows; r++)
            offsets[i][r] = x[(first + r) * n + i] - centre[i];
        for (size_t r = rows; r < BLOCK; r++)
            offsets[i][r] = 0;
    }
}

DLF_KERNEL void dlf_moments(size_t count, size_t n, const double *x, const double *weights,
                            double *mean, double *covariance)
{
    double total = 0, shares[BLOCK], scaled[BLOCK], ones[BLOCK], offsets[DLF_MAX_PARAMETERS][BLOCK];

    for (size_t r = 0; r < BLOCK; r++)
        ones[r] = 1;
    /* Summing about the first row keeps a constant column exactly constant. */
    memset(mean, 0, n * sizeof *mean);
    for (size_t first = 0; first < count; first += BLOCK) {
        load_block(count, n, x, weights, x, first, shares, offsets);
        total += dot_of_block(shares, ones);
        for (size_t i = 0; i < n; i++)
            mean[i] += dot_of_block(shares, offsets[i]);
    }
    for (size_t i = 0; i < n; i++)
        mean[i] = x[i] + mean[i] / total;

    memset(covariance, 0, n * n * sizeof *covariance);
    for (size_t first = 0; first < count; first += BLOCK) {
        load_block(count, n, x, weights, mean, first, shares, offsets);
        for (size_t i = 0; i < n; i++) {
            for (size_t r = 0; r < BLOCK; r++)
                scaled[r] = shares[r] * (1 / total) * offsets[i][r];
            for (size_t j = 0; j <= i; j++)
                covariance[i * n + j] += dot_of_block(scaled, offsets[j]);
        }
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            covariance[j * n + i] = covariance[i * n + j];
}

void dlf_centre_rows(size_t count, const size_t *rows, size_t n, double *x)
{
    for (size_t i = 0; i < n; i++) {
        const double first = x[rows[0] * n + i];
        double mean = 0;

        for (size_t k = 0; k < count; k++)
            mean += (x[rows[k] * n + i] - first) / (double)count;
        for (size_t k = 0; k < count; k++)
            x[rows[k] * n + i] = x[rows[k] * n + i] - first - mean;
    }
}
