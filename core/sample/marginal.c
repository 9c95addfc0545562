#include "core/sample/marginal.h"

#include <gsl/gsl_sort.h>
#include <gsl/gsl_statistics_double.h>

dlf_marginal dlf_marginal_of(size_t count, const double *x, size_t stride, double *scratch)
{
    const double levels[] = {0.5, 0.16, 0.84, 0.025, 0.975};
    double q[5];

    for (size_t i = 0; i < count; i++)
        scratch[i] = x[i * stride];
    gsl_sort(scratch, 1, count);
    for (size_t k = 0; k < 5; k++)
        q[k] = gsl_stats_quantile_from_sorted_data(scratch, 1, count, levels[k]);
    const double mean = gsl_stats_mean(scratch, 1, count);

    return (dlf_marginal){
        mean, gsl_stats_sd_m(scratch, 1, count, mean), q[0], {q[1], q[2]}, {q[3], q[4]}};
}
