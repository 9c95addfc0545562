/* The likelihood of theta at points of the user's choosing. Where the likelihood depends on the
 * nuisances, they are integrated out by importance sampling from a normal approximation to their
 * posterior given theta: this is exact when they act linearly and have unbounded normal priors. */
#include "core/infer/evaluate.h"

#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/prior/truncated.h"
#include "core/score/nuisance.h"

#include <math.h>
#include <string.h>

enum { NEWTON_STEPS = 3, BATCH = 32 };

static const dlf_integration usual_care = {0.005, 2048, 0};
static const double golden_ratio = 1.6180339887498949;

typedef struct {
    const dlf_method *method;
    dlf_integration care;
    dlf_tempered likelihood;
    dlf_nuisance nuisance;
    double *points; /* [BATCH][n] */
    double *mean, *work;
} integrator;

/* For a learned likelihood the normal is that of the posterior's samples, a little widened. */
static dlf_status fit_to_chain(integrator *in, dlf_arena *arena, dlf_error *err)
{
    const dlf_method *method = in->method;
    const dlf_prior *prior = method->problem->prior;
    const size_t n = prior->n, m = prior->n_eta;
    const double widening = 1 + 0.5 / sqrt((double)m);
    double *precision = dlf_copy(arena, n * n, method->chain_covariance);
    double *factor = dlf_matrix(arena, m, m);

    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n; i++)
        precision[i * (n + 1)] += prior->discrete[i] / 4.0;
    if (!dlf_pseudo_invert(n, precision))
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n * n; i++)
        precision[i] /= widening * widening;
    dlf_submatrix(precision, n, m, prior->eta, m, prior->eta, factor);
    if (dlf_cholesky(m, factor))
        return dlf_fail(err, DLF_EINVAL,
                        "the job has too few distinct samples to integrate out its nuisances; run "
                        "it with more");
    in->nuisance = (dlf_nuisance){.prior = prior,
                                  .fiducial = method->chain_mean,
                                  .prior_mean = method->chain_mean,
                                  .prior_precision = precision,
                                  .factor = factor};
    return DLF_OK;
}

static void find_centre(const integrator *in, double *phi, double *centre)
{
    const dlf_prior *prior = in->method->problem->prior;
    double gradient[DLF_MAX_PARAMETERS] = {0};

    for (int step = 0; step < NEWTON_STEPS; step++) {
        if (!in->method->chain_mean)
            dlf_nuisance_gradient(&in->nuisance, &in->method->summary->compression,
                                  in->method->problem->simulator, phi, gradient, in->mean,
                                  in->work);
        dlf_nuisance_centre(&in->nuisance, phi, gradient, centre);
        for (size_t a = 0; a < prior->n_eta; a++) {
            const size_t i = prior->eta[a];

            centre[a] = phi[i] = fmin(fmax(centre[a], prior->min[i]), prior->max[i]);
        }
    }
}

static void weigh_batch(const integrator *in, const double *phi, const double *centre, size_t first,
                        dlf_rng *rng, double *log_weights)
{
    const dlf_prior *prior = in->method->problem->prior;
    const size_t m = prior->n_eta;
    const double log_norm =
        dlf_cholesky_log_det(m, in->nuisance.factor) - (double)m * DLF_LOG_2PI / 2;
    double z[DLF_MAX_PARAMETERS], log_likelihood[BATCH], log_proposal = 0;

    for (size_t b = 0; b < BATCH; b++) {
        double *point = in->points + b * prior->n;

        if (b % 2 == 0) {
            dlf_normals(rng, m, z);
            /* Golden-ratio steps fill one axis evenly, which is all of it for a lone nuisance. */
            z[0] = dlf_normal_quantile(
                -INFINITY, INFINITY,
                fmod(((double)(first + b + 1) / 2 + 4099 * (double)in->care.stream) * golden_ratio,
                     1));
            log_proposal = log_norm - dlf_dot(m, z, z) / 2;
            dlf_upper_solve(m, in->nuisance.factor, 1, z);
        }
        memcpy(point, phi, prior->n * sizeof *phi);
        for (size_t a = 0; a < m; a++)
            point[prior->eta[a]] = centre[a] + (b % 2 ? -z[a] : z[a]);
        /* Each whole number's cell has a width of 1, so its probability is a density there. */
        for (const size_t *i = prior->eta; i < prior->eta + m; i++)
            point[*i] = prior->discrete[*i] ? floor(point[*i] + 0.5) : point[*i];
        log_weights[b] = dlf_prior_log_conditional_of_values(prior, point) - log_proposal;
    }
    in->likelihood.evaluate(&in->likelihood, BATCH, in->points, log_likelihood, in->work);
    for (size_t b = 0; b < BATCH; b++)
        log_weights[b] += log_likelihood[b];
}

static double marginalise(const integrator *in, double *phi, double *variance)
{
    dlf_rng rng = dlf_stream(in->method->problem->seed, DLF_FOR_MARGINAL, in->care.stream);
    double centre[DLF_MAX_PARAMETERS], log_weights[BATCH];
    double top = -INFINITY, sum = 0, squares = 0, count = 0;

    find_centre(in, phi, centre);
    while (count < (double)in->care.most_draws && dlf_yield()) {
        weigh_batch(in, phi, centre, (size_t)count, &rng, log_weights);
        for (size_t b = 0; b < BATCH; b++) {
            if (!isfinite(log_weights[b]))
                continue;
            const double rescale = exp(fmin(top - log_weights[b], 0));

            top = fmax(top, log_weights[b]);
            sum = sum * rescale + exp(log_weights[b] - top);
            squares = squares * rescale * rescale + exp(2 * (log_weights[b] - top));
        }
        count += BATCH;
        *variance = squares / (sum * sum) - 1 / count;
        if (*variance < in->care.error * in->care.error)
            break;
    }
    return top + log(sum / count);
}

static dlf_status integrate(const dlf_method *method, dlf_integration care, size_t count,
                            const double *theta, double *out, double *variance, dlf_error *err)
{
    DLF_SCRATCH(arena);
    const dlf_prior *prior = method->problem->prior;
    double phi[DLF_MAX_PARAMETERS];
    integrator in = {method, care, dlf_observed_likelihood(method),
                     .points = dlf_matrix(&arena, BATCH, prior->n),
                     .mean = dlf_matrix(&arena, 2, method->problem->n_data)};

    in.work = dlf_vector(&arena, in.likelihood.work_len);
    if (arena.failed)
        return dlf_fail_memory(err);
    if (!dlf_has_nuisances(&in.likelihood.space)) {
        in.likelihood.evaluate(&in.likelihood, count, theta, out, in.work);
        return DLF_OK;
    }
    if (method->chain_mean ? fit_to_chain(&in, &arena, err)
                           : dlf_nuisance_of_score(&in.nuisance, &arena, prior,
                                                   &method->summary->compression, err))
        return err->code;
    for (size_t r = 0; r < count; r++) {
        memcpy(phi, dlf_summary_point(method->summary), prior->n * sizeof *phi);
        dlf_prior_set_theta(prior, theta + r * prior->n_theta, phi);
        out[r] = marginalise(&in, phi, variance);
    }
    return DLF_OK;
}

dlf_status dlf_evaluate(const dlf_method *method, size_t count, const double *theta, double *out,
                        dlf_error *err)
{
    return integrate(method, usual_care, count, theta, out, &(double){0}, err);
}

dlf_status dlf_evaluate_roughly(const dlf_method *method, const double *theta, dlf_integration care,
                                double *out, double *variance, dlf_error *err)
{
    *variance = 0;
    return integrate(method, care, 1, theta, out, variance, err);
}
