/* The entropy comes from the spacings of evenly placed quantiles (Vasicek 1976). */
#include "core/math/entropy.h"

#include "core/math/sort.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

enum { QUANTILES = 16 };

double dlf_entropy_width(size_t count, const double *x, size_t stride, const double *weights,
                         dlf_arena *arena)
{
    size_t *order = DLF_NEW(arena, size_t, count), r = 0;
    double total = 0, below = 0, sum = 0, last = 0, last_normal = 0;

    arena->failed = arena->failed || !dlf_sort_order(count, x, stride, order);
    if (arena->failed || !count)
        return 0;
    for (size_t i = 0; i < count; i++)
        total += weights ? weights[i] : 1;
    for (int q = 0; q < QUANTILES; q++) {
        const double share = (q + 0.5) / QUANTILES, normal = gsl_cdf_ugaussian_Pinv(share);

        for (; r < count && below < share * total; r++)
            below += weights ? weights[order[r]] : 1;
        const double quantile = x[order[r ? r - 1 : 0] * stride];

        if (q)
            sum += log((quantile - last) / (normal - last_normal));
        last = quantile;
        last_normal = normal;
    }
    return exp(sum / (QUANTILES - 1));
}
