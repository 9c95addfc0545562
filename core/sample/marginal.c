#include "core/sample/marginal.h"

#include "core/base/arena.h"
#include "core/math/moments.h"
#include "core/math/sort.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

bool dlf_marginal_of(size_t count, const double *x, size_t stride, dlf_marginal *out)
{
    const double levels[] = {0.5, 0.16, 0.84, 0.025, 0.975};
    double q[5], mean = 0, variance = 0;
    DLF_SCRATCH(arena);
    size_t *order = DLF_NEW(&arena, size_t, count);
    double *sorted = dlf_vector(&arena, count);
    const bool ok = !arena.failed && dlf_sort_order(count, x, stride, order);

    if (ok) {
        for (size_t i = 0; i < count; i++)
            sorted[i] = x[order[i] * stride];
        for (size_t k = 0; k < 5; k++)
            q[k] = gsl_stats_quantile_from_sorted_data(sorted, 1, count, levels[k]);
        dlf_moments(count, 1, sorted, NULL, &mean, &variance);
        *out = (dlf_marginal){mean,
                              sqrt(variance * (double)count / (double)(count - 1)),
                              q[0],
                              {q[1], q[2]},
                              {q[3], q[4]}};
    }
    return ok;
}
