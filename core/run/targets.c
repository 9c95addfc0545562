/* What a run's samplers draw from. Their points are in the prior's coordinates. */
#include "core/math/linalg.h"
#include "core/run/state.h"

#include <string.h>

static void bounds_of_phi(const void *context, size_t i, double *low, double *high)
{
    const dlf_prior *prior = ((const dlf_run *)context)->problem.prior;

    *low = prior->low[i];
    *high = prior->high[i];
}

static void bounds_of_theta(const void *context, size_t a, double *low, double *high)
{
    bounds_of_phi(context, ((const dlf_run *)context)->problem.prior->theta[a], low, high);
}

static void draw_theta(const void *context, dlf_rng *rng, double *theta)
{
    const dlf_prior *prior = ((const dlf_run *)context)->problem.prior;
    double phi[DLF_MAX_PARAMETERS];

    dlf_prior_draw(prior, rng, phi);
    for (size_t a = 0; a < prior->n_theta; a++)
        theta[a] = phi[prior->theta[a]];
}

static double log_prior_of_theta(const void *context, const double *theta)
{
    return dlf_prior_log_marginal(((const dlf_run *)context)->problem.prior, theta);
}

static void draw_phi(const void *context, dlf_rng *rng, double *phi)
{
    dlf_prior_draw(((const dlf_run *)context)->problem.prior, rng, phi);
}

static double log_prior_of_phi(const void *context, const double *phi)
{
    return dlf_prior_log_density(((const dlf_run *)context)->problem.prior, phi);
}

static double peak_log_likelihood(const dlf_run *run, const double *theta)
{
    const size_t n = run->problem.prior->n_theta;
    double offset[DLF_MAX_PARAMETERS] = {0}, pull[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < n; a++)
        offset[a] = theta[a] - run->peak[a];
    dlf_gemv(n, n, run->peak_precision, offset, pull);
    return dlf_dot(n, run->peak_gradient, offset) - dlf_dot(n, pull, offset) / 2;
}

static void learned_log_likelihood(const void *context, size_t count, const double *x, double *out,
                                   double *work)
{
    const dlf_run *run = context;
    const dlf_prior *prior = run->problem.prior;
    const size_t n = run->n_inputs;
    double *theta = work;

    for (size_t r = 0; r < count; r++)
        for (size_t a = 0; a < n; a++)
            theta[r * n + a] = dlf_prior_value(prior, run->inputs[a], x[r * n + a]);
    if (run->likelihood)
        dlf_likelihood_evaluate(run->likelihood, count, theta, run->observed, out,
                                work + DLF_TARGET_BATCH * n);
    for (size_t r = 0; r < count; r++)
        out[r] = run->power * (run->likelihood ? out[r] : peak_log_likelihood(run, theta + r * n));
}

dlf_target dlf_learned_target(const dlf_run *run)
{
    const size_t n = run->n_inputs;
    const size_t work_len =
        DLF_TARGET_BATCH * n + (run->likelihood ? dlf_likelihood_work_len(run->likelihood) : 0);

    if (dlf_nuisances_are_inputs(run))
        return (dlf_target){
            run, n, work_len, bounds_of_phi, draw_phi, log_prior_of_phi, learned_log_likelihood};
    return (dlf_target){
        run, n, work_len, bounds_of_theta, draw_theta, log_prior_of_theta, learned_log_likelihood};
}

static void exact_log_likelihood(const void *context, size_t count, const double *x, double *out,
                                 double *work)
{
    const dlf_problem *problem = &((const dlf_run *)context)->problem;
    const size_t n = problem->prior->n;

    for (size_t r = 0; r < count; r++)
        dlf_prior_values(problem->prior, x + r * n, work + r * n);
    dlf_simulator_log_likelihood(problem->simulator, problem->observation, count, work, out,
                                 work + DLF_TARGET_BATCH * n);
}

dlf_target dlf_exact_target(const dlf_run *run)
{
    const size_t n = run->problem.prior->n;
    const size_t work_len = dlf_simulator_likelihood_work_len(run->problem.simulator);

    return (dlf_target){run,
                        n,
                        DLF_TARGET_BATCH * n + work_len,
                        bounds_of_phi,
                        draw_phi,
                        log_prior_of_phi,
                        exact_log_likelihood};
}

double *dlf_run_inputs(const dlf_run *run, dlf_arena *arena, size_t count, const double *phi)
{
    const size_t n = run->n_inputs;
    double *inputs = dlf_matrix(arena, count, n);

    for (size_t k = 0; inputs && k < count * n; k++)
        inputs[k] = phi[k / n * run->problem.prior->n + run->inputs[k % n]];
    return inputs;
}

void dlf_run_expand(const dlf_run *run, size_t count, const double *x, double *phi)
{
    const dlf_prior *prior = run->problem.prior;

    for (size_t r = 0; r < count; r++, phi += prior->n) {
        memcpy(phi, dlf_run_fiducial(run), prior->n * sizeof *phi);
        for (size_t a = 0; a < run->n_inputs; a++)
            phi[run->inputs[a]] = dlf_prior_value(prior, run->inputs[a], *x++);
    }
}
