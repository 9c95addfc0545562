#include "core/check/observation.h"

#include "core/math/linalg.h"
#include "core/score/harden.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

/* The fit takes tr F (F + P)^-1 degrees of freedom. */
bool dlf_test_by_model(const dlf_simulator *simulator, const dlf_prior *prior, const double *fisher,
                       const double *phi, const double *observation, double *p_value)
{
    const size_t n = prior->n, d = simulator->model->n_data;
    DLF_SCRATCH(arena);
    double *mean = dlf_matrix(&arena, 3, d),
           *covariance = dlf_posterior_covariance(prior, fisher, &arena);
    double *work = dlf_vector(&arena, dlf_simulator_work_len(simulator));

    const bool ok = !arena.failed && covariance;

    *p_value = NAN;
    if (ok && dlf_simulator_mean(simulator, phi, mean, work)) {
        const double degrees = fmax((double)d - dlf_dot(n * n, fisher, covariance), 1);
        double *residual = mean + d, *solved = residual + d;

        for (size_t i = 0; i < d; i++)
            solved[i] = residual[i] = observation[i] - mean[i];
        if (simulator->noise->solve(simulator->noise, mean, 1, solved, work))
            *p_value = gsl_cdf_chisq_Q(fmin(dlf_dot(d, residual, solved), 1e3 * degrees), degrees);
    }
    return ok;
}
