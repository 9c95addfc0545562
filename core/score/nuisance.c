/* With a normal prior the conditional is a cut normal, which rejection draws exactly. Otherwise a
 * short chain alternates two kinds of slice move: along ellipses of the normal approximation, which
 * follows correlations that the data make, and along each axis, which follows the prior. */
#include "core/score/nuisance.h"

#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { REJECTIONS = 50, SWEEPS = 12, SHRINKS = 100 };

dlf_status dlf_nuisance_init(dlf_nuisance *nuisance, dlf_arena *arena, const dlf_prior *prior,
                             const double *fiducial, const double *fisher, dlf_error *err)
{
    const size_t n = prior->n, m = prior->n_eta;

    *nuisance = (dlf_nuisance){
        .prior = prior,
        .fiducial = fiducial,
        .fisher = dlf_copy(arena, m * m, fisher),
        .prior_mean = dlf_copy(arena, n, prior->mean),
        .prior_precision = dlf_copy(arena, n * n, prior->precision),
        .factor = dlf_matrix(arena, m, m),
        .normal = true,
        .entangled = prior->constraints.any_on_nuisances,
    };
    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n; i++)
        if (!prior->logarithmic[i] && prior->curvature[i * n + i] > 0) {
            nuisance->prior_mean[i] = prior->centre[i];
            memcpy(nuisance->prior_precision + i * n, prior->curvature + i * n, n * sizeof(double));
        }
    dlf_submatrix(nuisance->prior_precision, n, m, prior->eta, m, prior->eta, nuisance->factor);
    for (size_t a = 0; a < m; a++) {
        const size_t i = prior->eta[a];

        nuisance->normal &= !prior->logarithmic[i] && prior->curvature[i * n + i] > 0;
        nuisance->entangled |= prior->block_of[i]->type->fitted ||
                               prior->block_of[i]->type->simplex || prior->discrete[i];
        nuisance->discrete |= prior->discrete[i];
        for (size_t b = 0; b < m; b++)
            nuisance->factor[a * m + b] += nuisance->fisher[a * m + b];
    }
    if (dlf_cholesky(m, nuisance->factor))
        return dlf_fail(err, DLF_ENUMERIC,
                        "some nuisances have the same effect on the data, and priors too wide to "
                        "tell them apart; narrow those priors or fix one of the nuisances");
    return DLF_OK;
}

dlf_status dlf_nuisance_of_score(dlf_nuisance *nuisance, dlf_arena *arena, const dlf_prior *prior,
                                 const dlf_compression *compression, dlf_error *err)
{
    const size_t m = prior->n_eta;
    double *block = dlf_matrix(arena, m, m);

    if (!block)
        return dlf_fail_memory(err);
    dlf_submatrix(compression->score.fisher, prior->n, m, prior->eta, m, prior->eta, block);
    return dlf_nuisance_init(nuisance, arena, prior, compression->fiducial, block, err);
}

void dlf_nuisance_gradient(const dlf_nuisance *nuisance, const dlf_compression *compression,
                           const dlf_simulator *simulator, const double *phi, double *gradient,
                           double *mean, double *work)
{
    const dlf_prior *prior = nuisance->prior;
    const dlf_compression *c = compression;
    double offset[DLF_MAX_PARAMETERS], expected[DLF_MAX_PARAMETERS];

    for (size_t i = 0; i < prior->n; i++)
        offset[i] = phi[i] - c->fiducial[i];
    if (simulator && dlf_simulator_mean(simulator, phi, mean, work))
        dlf_score_apply(&c->score, mean, expected, mean + c->score.n_data);
    else
        dlf_gemv(prior->n, prior->n, c->score.fisher, offset, expected);
    for (size_t a = 0; a < prior->n_eta; a++) {
        gradient[a] = c->observed_score[prior->eta[a]] - expected[prior->eta[a]];
        for (size_t b = 0; b < prior->n_eta; b++)
            gradient[a] += nuisance->fisher[a * prior->n_eta + b] * offset[prior->eta[b]];
    }
}

void dlf_nuisance_centre(const dlf_nuisance *nuisance, const double *phi, const double *gradient,
                         double *centre)
{
    const dlf_prior *prior = nuisance->prior;
    const double *fiducial = nuisance->fiducial;
    double offset[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < prior->n_theta; a++)
        offset[prior->theta[a]] = nuisance->prior_mean[prior->theta[a]] - phi[prior->theta[a]];
    for (size_t a = 0; a < prior->n_eta; a++)
        offset[prior->eta[a]] = nuisance->prior_mean[prior->eta[a]] - fiducial[prior->eta[a]];
    for (size_t a = 0; a < prior->n_eta; a++)
        centre[a] = gradient[a] +
                    dlf_dot(prior->n, nuisance->prior_precision + prior->eta[a] * prior->n, offset);
    dlf_cholesky_solve(prior->n_eta, nuisance->factor, 1, centre);
    for (size_t a = 0; a < prior->n_eta; a++)
        centre[a] += fiducial[prior->eta[a]];
}

/* A draw from the normal approximation, less its centre. */
static void draw_offset(const dlf_nuisance *nuisance, dlf_rng *rng, double *offset)
{
    dlf_normals(rng, nuisance->prior->n_eta, offset);
    dlf_upper_solve(nuisance->prior->n_eta, nuisance->factor, 1, offset);
}

/* The log of the true prior over its stand-in, as densities in the value of nuisance i. */
static double log_ratio_one(const dlf_nuisance *nuisance, size_t i, double value)
{
    const dlf_prior *prior = nuisance->prior;
    const double curvature = prior->curvature[i * prior->n + i];
    const double u = dlf_prior_coordinate(prior, i, value), x = value - nuisance->prior_mean[i];

    if (!(value >= prior->min[i] && value <= prior->max[i] && isfinite(u)))
        return -INFINITY;
    return (nuisance->prior_precision[i * prior->n + i] * x * x -
            curvature * (u - prior->centre[i]) * (u - prior->centre[i])) /
               2 -
           (prior->logarithmic[i] ? u : 0) + dlf_prior_log_excess(prior, i, u);
}

/* The same for a prior that is no product of one factor for each nuisance and a normal. */
static double log_ratio_whole(const dlf_nuisance *nuisance, const double *phi)
{
    const dlf_prior *prior = nuisance->prior;
    double u[DLF_MAX_PARAMETERS], offset[DLF_MAX_PARAMETERS], sum = 0;

    for (size_t i = 0; i < prior->n; i++) {
        u[i] = dlf_prior_coordinate(prior, i, phi[i]);
        offset[i] = phi[i] - nuisance->prior_mean[i];
        sum -= prior->logarithmic[i] ? u[i] : 0;
    }
    for (size_t i = 0; i < prior->n; i++)
        sum += offset[i] * dlf_dot(prior->n, nuisance->prior_precision + i * prior->n, offset) / 2;
    return isfinite(sum) ? sum + dlf_prior_log_density(prior, u) : -INFINITY;
}

/* `phi` has theta, and is scratch for the rest. */
static double log_ratio(const dlf_nuisance *nuisance, const double *eta, double *phi)
{
    const dlf_prior *prior = nuisance->prior;
    double sum = 0;

    for (size_t a = 0; a < prior->n_eta; a++) {
        phi[prior->eta[a]] = eta[a];
        sum += nuisance->entangled ? 0 : log_ratio_one(nuisance, prior->eta[a], eta[a]);
    }
    return nuisance->entangled ? log_ratio_whole(nuisance, phi) : sum;
}

/* Murray, Adams and MacKay (2010). */
static void move_on_ellipse(const dlf_nuisance *nuisance, const double *centre, dlf_rng *rng,
                            double *eta, double *phi)
{
    const size_t m = nuisance->prior->n_eta;
    const double level = log_ratio(nuisance, eta, phi) + log(dlf_uniform(rng));
    double other[DLF_MAX_PARAMETERS], trial[DLF_MAX_PARAMETERS];
    double high = 2 * M_PI * dlf_uniform(rng), low = high - 2 * M_PI, angle = high;

    draw_offset(nuisance, rng, other);
    for (int attempt = 0; attempt < SHRINKS; attempt++) {
        const double along = cos(angle), across = sin(angle);

        for (size_t a = 0; a < m; a++)
            trial[a] = centre[a] + (eta[a] - centre[a]) * along + other[a] * across;
        if (log_ratio(nuisance, trial, phi) > level) {
            memcpy(eta, trial, m * sizeof *eta);
            return;
        }
        *(angle < 0 ? &low : &high) = angle;
        angle = low + (high - low) * dlf_uniform(rng);
    }
}

/* The log density along one axis, in its coordinate u, given a normal's mean and precision. */
static double along_axis(const dlf_nuisance *nuisance, size_t i, double mean, double precision,
                         double u, double *phi)
{
    const double value = phi[i] = dlf_prior_value(nuisance->prior, i, u);

    if (u < nuisance->prior->low[i] || u > nuisance->prior->high[i])
        return -INFINITY;
    return (nuisance->entangled ? log_ratio_whole(nuisance, phi)
                                : log_ratio_one(nuisance, i, value)) -
           precision * (value - mean) * (value - mean) / 2 +
           (nuisance->prior->logarithmic[i] ? u : 0);
}

/* Neal (2003), shrinking from a window of a few prior sds that is placed at random. */
static void move_on_axis(const dlf_nuisance *nuisance, const double *centre, size_t a, dlf_rng *rng,
                         double *eta, double *phi)
{
    const dlf_prior *prior = nuisance->prior;
    const size_t m = prior->n_eta, i = prior->eta[a];
    const double *of_prior = nuisance->prior_precision + i * prior->n;
    const double precision = nuisance->fisher[a * m + a] + of_prior[i];
    double pull = 0;

    for (size_t b = 0; b < m; b++) {
        pull += (nuisance->fisher[a * m + b] + of_prior[prior->eta[b]]) * (eta[b] - centre[b]);
        phi[prior->eta[b]] = eta[b];
    }
    const double mean = eta[a] - pull / precision;
    const double u =
        dlf_prior_coordinate(prior, i, eta[a]) + (prior->discrete[i] ? dlf_uniform(rng) - 0.5 : 0);
    const double level = along_axis(nuisance, i, mean, precision, u, phi) + log(dlf_uniform(rng));
    const double window = 8 * (prior->logarithmic[i] ? dlf_prior_scale(prior, i, 1)
                                                     : 1 / sqrt(precision) + prior->discrete[i]);
    double low = u - window * dlf_uniform(rng), high = low + window;

    for (int attempt = 0; attempt < SHRINKS; attempt++) {
        const double trial = low + (high - low) * dlf_uniform(rng);

        if (along_axis(nuisance, i, mean, precision, trial, phi) > level) {
            eta[a] = dlf_prior_value(prior, i, trial);
            return;
        }
        *(trial < u ? &low : &high) = trial;
    }
}

static void draw_from_prior(const dlf_prior *prior, dlf_rng *rng, const double *phi, double *eta)
{
    double u[DLF_MAX_PARAMETERS];

    dlf_prior_coordinates(prior, phi, u);
    dlf_prior_draw_nuisances(prior, rng, u);
    for (size_t a = 0; a < prior->n_eta; a++)
        eta[a] = dlf_prior_value(prior, prior->eta[a], u[prior->eta[a]]);
}

void dlf_nuisance_draw(const dlf_nuisance *nuisance, const double *gradient, dlf_rng *rng,
                       double *phi)
{
    const dlf_prior *prior = nuisance->prior;
    const size_t m = prior->n_eta;
    double centre[DLF_MAX_PARAMETERS], eta[DLF_MAX_PARAMETERS];
    bool inside = false;

    dlf_nuisance_centre(nuisance, phi, gradient, centre);
    for (int attempt = 0; !inside && attempt < REJECTIONS; attempt++) {
        draw_offset(nuisance, rng, eta);
        for (size_t a = 0; a < m; a++)
            eta[a] = prior->discrete[prior->eta[a]]
                         ? dlf_prior_value(prior, prior->eta[a], eta[a] + centre[a])
                         : eta[a] + centre[a];
        inside = isfinite(log_ratio(nuisance, eta, phi));
    }
    if (!inside && nuisance->entangled)
        draw_from_prior(prior, rng, phi, eta);
    /* With no draw inside, the chain starts from the bounds that the last one broke. */
    for (size_t a = 0; !inside && !nuisance->entangled && a < m; a++) {
        const size_t i = prior->eta[a];

        eta[a] = fmin(fmax(eta[a], prior->min[i]), prior->max[i]);
        if (!isfinite(log_ratio_one(nuisance, i, eta[a])))
            eta[a] = prior->median[i];
    }
    for (int sweep = 0; !(inside && nuisance->normal) && sweep < SWEEPS; sweep++) {
        for (size_t a = 0; a < m; a++)
            move_on_axis(nuisance, centre, a, rng, eta, phi);
        if (!nuisance->discrete)
            move_on_ellipse(nuisance, centre, rng, eta, phi);
    }
    for (size_t a = 0; a < m; a++)
        phi[prior->eta[a]] = eta[a];
}
