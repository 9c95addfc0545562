#include "core/density/stacking.h"

#include <math.h>

enum { ITERATIONS = 100 };

/* One step of expectation-maximisation. Returns the total log density before it. */
static double improve(size_t n, size_t count, const double *log_q, double *weights)
{
    double shares[DLF_MOST_STACKED] = {0}, total = 0;

    for (size_t r = 0; r < count; r++) {
        double terms[DLF_MOST_STACKED], top = -INFINITY, sum = 0;

        for (size_t k = 0; k < n; k++)
            if (weights[k] > 0)
                top = fmax(top, log_q[k * count + r]);
        if (!isfinite(top))
            return -INFINITY;
        for (size_t k = 0; k < n; k++) {
            const double gap = log_q[k * count + r] - top;

            terms[k] = weights[k] > 0 && isfinite(gap) ? weights[k] * exp(gap) : 0;
            sum += terms[k];
        }
        for (size_t k = 0; k < n; k++)
            shares[k] += terms[k] / sum;
        total += top + log(sum);
    }
    for (size_t k = 0; k < n; k++)
        weights[k] = shares[k] / (double)count;
    return total;
}

double dlf_stack(size_t n, size_t count, const double *log_q, double *weights)
{
    double taking_part = 0, total = -INFINITY;

    for (size_t k = 0; k < n; k++)
        taking_part += weights[k] > 0;
    for (size_t k = 0; k < n; k++)
        weights[k] = weights[k] > 0 ? 1 / taking_part : 0;
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        const double before = total;

        total = improve(n, count, log_q, weights);
        if (!(total - before > 0.01))
            break;
    }
    return total;
}
