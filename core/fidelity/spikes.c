#include "core/fidelity/spikes.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { ROWS_PER_SPIKE = 3, MOST_SPIKES = 40 };

/* The largest variance that noise makes scatters a little about the edge of Marchenko and Pastur
 * (1967). */
static const double margin = 1.1;

bool dlf_principal_axes(size_t rows, size_t d, const double *x, size_t most, double least,
                        dlf_arena *arena, dlf_spikes *out)
{
    const size_t order = dlf_min(rows, d);
    DLF_SCRATCH(scratch);
    double *products = dlf_matrix(&scratch, order, order), *sizes = dlf_vector(&scratch, order);

    *out = (dlf_spikes){.directions = dlf_matrix(arena, most, d), dlf_vector(arena, most)};
    if (arena->failed || scratch.failed)
        return false;
    if (d <= rows)
        dlf_gram(rows, d, d, 1 / (double)rows, x, 0, products);
    else
        dlf_gemm(DLF_NT, rows, rows, d, 1 / (double)rows, x, x, 0, products);
    if (!dlf_all_finite(order * order, products) || !dlf_eigen(order, products, sizes))
        return true;
    for (size_t j = order; j-- > 0 && out->count < most; out->count++) {
        double *direction = out->directions + out->count * d;

        if (!(sizes[j] > fmax(least, 1e-13 * sizes[order - 1])))
            break;
        out->variances[out->count] = sizes[j];
        if (d <= rows)
            memcpy(direction, products + j * d, d * sizeof *direction);
        else
            dlf_gemm(DLF_NN, 1, d, rows, 1 / sqrt((double)rows * sizes[j]), products + j * rows, x,
                     0, direction);
    }
    return true;
}

bool dlf_find_spikes(size_t rows, size_t d, size_t dimensions, const double *x, dlf_arena *arena,
                     dlf_spikes *out)
{
    const size_t most = dlf_min(dlf_min(rows / ROWS_PER_SPIKE, MOST_SPIKES), dimensions - 1);
    double left = dlf_dot(rows * d, x, x) / (double)rows;

    if (!dlf_principal_axes(rows, d, x, most, 0, arena, out))
        return false;
    for (size_t k = 0;; left -= out->variances[k++]) {
        const double others = (double)(dimensions - k);

        out->bulk = fmax(left, 0) / (others * (1 - (double)k / (double)rows));
        if (k == out->count ||
            out->variances[k] < margin * out->bulk * pow(1 + sqrt(others / (double)rows), 2)) {
            out->count = k;
            return true;
        }
    }
}
