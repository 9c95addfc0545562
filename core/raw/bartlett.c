/* The chance that a row came from its own parameters and not from the stepped ones is taken as
 * sigma(power (lead +- tilt)), where `lead` is the difference in log likelihood. A true likelihood
 * has a power of 1 and no tilt. Rows with a great lead count for little, so none can dominate. */
#include "core/raw/bartlett.h"

#include "core/base/tuning.h"

#include <math.h>

enum { ITERATIONS = 40 };

/* A weak prior at the true values, for a likelihood that is flat along the step. */
static const double prior_precision = 0.05, largest_lead = 8;

dlf_bartlett dlf_bartlett_test(size_t count, size_t width, const double *log_q, size_t ahead)
{
    double x[2] = {1, 0}, spread[2] = {0}, curvature[2] = {1, 1}; /* the power, and power x tilt */

    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        double gradient[2] = {prior_precision * (1 - x[0]), -prior_precision * x[1]};

        curvature[0] = curvature[1] = spread[0] = spread[1] = prior_precision;
        for (const double *row = log_q; row < log_q + width * count; row += width) {
            double own[2] = {0};

            for (size_t side = 0; side < 2; side++) {
                const double terms[2] = {
                    fmax(fmin(row[0] - row[ahead + side], largest_lead), -largest_lead),
                    side ? -1 : 1};
                const double miss = 1 / (1 + exp(x[0] * terms[0] + x[1] * terms[1]));

                for (int k = 0; k < 2; k++) {
                    own[k] += miss * terms[k];
                    curvature[k] += miss * (1 - miss) * terms[k] * terms[k];
                }
            }
            for (int k = 0; k < 2; k++) {
                gradient[k] += own[k];
                spread[k] += own[k] * own[k];
            }
        }
        for (int k = 0; k < 2; k++)
            x[k] += fmax(fmin(0.5 * gradient[k] / curvature[k], 0.5), -0.5);
        x[0] = fmax(x[0], 1e-3);
    }
    return (dlf_bartlett){x[1] / x[0], sqrt(spread[1]) / curvature[1] / x[0], -log(x[0]),
                          sqrt(spread[0]) / curvature[0] / x[0]};
}

void dlf_bartlett_steps(const dlf_prior *prior, const double *covariance, double *steps)
{
    const size_t n = prior->n;

    for (size_t a = 0; a < prior->n_theta; a++) {
        const double *column = covariance + prior->theta[a] * n, sd = sqrt(column[prior->theta[a]]);
        double *ahead = steps + (1 + 2 * a) * n;

        for (size_t i = 0; sd > 0 && i < n; i++)
            ahead[n + i] = -(ahead[i] = prior->discrete[i] && i != prior->theta[a]
                                            ? 0
                                            : dlf_bartlett_step * column[i] / sd);
    }
}

bool dlf_bartlett_passes(size_t count, size_t n_theta, const double *log_q, double *shifts,
                         double *sds)
{
    const double sigmas = sqrt(2 * log((double)n_theta)) + 1;
    bool passes = true;

    for (size_t a = 0; a < n_theta; a++) {
        const dlf_bartlett b = dlf_bartlett_test(count, 1 + 2 * n_theta, log_q, 1 + 2 * a);

        shifts[a] = hypot(b.shift, b.shift_error) / dlf_bartlett_step;
        if (sds)
            sds[a] *= exp(b.excess / 2);
        passes &= fabs(b.shift) - sigmas * b.shift_error < dlf_shift_allowed * dlf_bartlett_step &&
                  b.excess - sigmas * b.excess_error < dlf_excess_allowed;
    }
    return passes;
}
