/* The climb is in the prior's coordinates, where a log-uniform prior does not pull to its edge. */
#include "core/score/refine.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/score/linearise.h"

#include <math.h>
#include <string.h>

enum { ATTEMPTS = 16 };

typedef struct {
    const dlf_simulator *simulator;
    const dlf_prior *prior;
    const double *data;
    double u[DLF_MAX_PARAMETERS], gradient[DLF_MAX_PARAMETERS];
    double low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS];
    double *metric, *system; /* [n][n] */
    double *mean, *work;
} climb;

static double log_posterior(const climb *c, const double *u, double *phi)
{
    double log_likelihood = 0;

    dlf_prior_values(c->prior, u, phi);
    dlf_simulator_log_likelihood(c->simulator, c->data, 1, phi, &log_likelihood, c->work);
    return log_likelihood + dlf_prior_log_density(c->prior, u);
}

/* A family that is neither flat nor normal has its own slope, and its stand-in's curvature. */
static void add_stand_in(climb *c, size_t a)
{
    const dlf_prior *prior = c->prior;
    const double u = c->u[a], step = 1e-3 * dlf_prior_scale(prior, a, 1);
    double ends[2];

    for (int side = 0; side < 2; side++) {
        c->u[a] = side ? u - step : u + step;
        ends[side] = dlf_prior_log_density(prior, c->u);
    }
    c->u[a] = u;
    c->gradient[a] += isfinite(ends[0] - ends[1]) ? (ends[0] - ends[1]) / (2 * step) : 0;
    for (size_t b = 0; b < prior->n; b++)
        c->metric[a * prior->n + b] += prior->precision[a * prior->n + b];
}

/* The gradient and the expected curvature of the log posterior at phi. */
static void expand(climb *c, const dlf_score *score, const double *phi)
{
    const dlf_prior *prior = c->prior;
    const size_t n = prior->n;
    double slope[DLF_MAX_PARAMETERS];

    dlf_score_apply(score, c->data, c->gradient, c->mean);
    for (size_t a = 0; a < n; a++) {
        c->u[a] = dlf_prior_coordinate(prior, a, phi[a]);
        slope[a] = prior->logarithmic[a] ? phi[a] : 1;
    }
    for (size_t a = 0; a < n; a++) {
        const double width = prior->high[a] - prior->low[a];

        c->gradient[a] *= slope[a];
        for (size_t b = 0; b < n; b++) {
            const double curvature = prior->curvature[a * n + b];

            c->gradient[a] -= curvature * (c->u[b] - prior->centre[b]);
            c->metric[a * n + b] = slope[a] * score->fisher[a * n + b] * slope[b] + curvature;
        }
        if (prior->block_of[a]->type->robust)
            add_stand_in(c, a);
        /* The box's own precision keeps the step finite where the data say nothing. */
        c->metric[a * n + a] += 12 / (width * width);
        c->low[a] = prior->low[a] + dlf_climb_margin / sqrt(c->metric[a * n + a]);
        c->high[a] = prior->high[a] - dlf_climb_margin / sqrt(c->metric[a * n + a]);
    }
}

/* Maximises the damped quadratic. The first coordinate to reach its bound stays there, and the
 * others are solved for again. */
static bool propose(const climb *c, double damping, double *u)
{
    const size_t n = c->prior->n;
    size_t free_list[DLF_MAX_PARAMETERS], m = n;
    double held[DLF_MAX_PARAMETERS] = {0}, step[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < n; a++)
        free_list[a] = a;
    while (m > 0) {
        dlf_submatrix(c->metric, n, m, free_list, m, free_list, c->system);
        for (size_t k = 0; k < m; k++) {
            step[k] = c->gradient[free_list[k]] - dlf_dot(n, c->metric + free_list[k] * n, held);
            c->system[k * m + k] *= 1 + damping;
        }
        if (dlf_cholesky(m, c->system))
            return false;
        dlf_cholesky_solve(m, c->system, 1, step);

        size_t first = m;
        double soonest = INFINITY;

        for (size_t k = 0; k < m; k++) {
            const size_t a = free_list[k];
            const double wanted = c->u[a] + step[k];

            u[a] = fmin(fmax(wanted, c->low[a]), c->high[a]);
            if (u[a] != wanted && fabs(u[a] - c->u[a]) / fabs(step[k]) <= soonest) {
                soonest = fabs(u[a] - c->u[a]) / fabs(step[k]);
                first = k;
            }
        }
        if (first == m)
            break;
        held[free_list[first]] = u[free_list[first]] - c->u[free_list[first]];
        free_list[first] = free_list[--m];
    }
    return true;
}

static void take_step(dlf_refinement *refinement, const climb *c)
{
    double u[DLF_MAX_PARAMETERS], phi[DLF_MAX_PARAMETERS];
    const double before = log_posterior(c, c->u, phi);

    refinement->finished = true;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        const double gain =
            propose(c, refinement->damping, u) ? log_posterior(c, u, phi) - before : -INFINITY;

        if (gain > 0) {
            memcpy(refinement->phi, phi, c->prior->n * sizeof *phi);
            refinement->damping /= 10;
            refinement->finished = gain < dlf_climb_negligible_gain;
            return;
        }
        if (gain > -dlf_climb_negligible_gain)
            return;
        refinement->damping = fmax(10 * refinement->damping, 1e-6);
    }
}

dlf_status dlf_refine_step(dlf_refinement *refinement, const dlf_simulator *simulator,
                           const dlf_prior *prior, const double *data, dlf_executor *executor,
                           dlf_error *err)
{
    DLF_SCRATCH(arena);
    dlf_score score = {0};
    climb c = {
        .simulator = simulator,
        .prior = prior,
        .data = data,
        .metric = dlf_matrix(&arena, prior->n, prior->n),
        .system = dlf_matrix(&arena, prior->n, prior->n),
        .mean = dlf_vector(&arena, simulator->model->n_data),
        .work = dlf_vector(&arena, dlf_simulator_likelihood_work_len(simulator)),
    };

    if (arena.failed
            ? dlf_fail_memory(err)
            : dlf_linearise(simulator, prior, refinement->phi, executor, &arena, &score, err))
        return err->code;
    expand(&c, &score, refinement->phi);
    take_step(refinement, &c);
    refinement->finished |= ++refinement->iterations >= DLF_REFINE_MOST_ITERATIONS;
    return DLF_OK;
}

dlf_status dlf_refine_jump(const dlf_prior *prior, const dlf_score *score, const double *data,
                           double *phi, double *distance, dlf_error *err)
{
    const size_t n = prior->n;
    double u[DLF_MAX_PARAMETERS] = {0}, pull[DLF_MAX_PARAMETERS], longest = 1;
    DLF_SCRATCH(arena);
    climb c = {.prior = prior,
               .data = data,
               .metric = dlf_matrix(&arena, n, n),
               .system = dlf_matrix(&arena, n, n),
               .mean = dlf_vector(&arena, score->n_data)};

    *distance = 0;
    if (arena.failed)
        return dlf_fail_memory(err);
    expand(&c, score, phi);
    if (propose(&c, 1e-9, u) && dlf_all_finite(n, u)) {
        for (size_t a = 0; a < n; a++) {
            u[a] -= c.u[a];
            longest = fmax(longest, fabs(u[a]) / dlf_prior_scale(prior, a, 1));
        }
        dlf_gemv(n, n, c.metric, u, pull);
        *distance = dlf_dot(n, u, pull);
        for (size_t a = 0; a < n; a++)
            phi[a] = dlf_prior_value(prior, a, c.u[a] + u[a] / longest);
    }
    return DLF_OK;
}
