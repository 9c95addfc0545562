/* Whether the parts of a combination agree, and were trained where their joint posterior lies. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { DRAWS = 2048, SAMPLES_CHECKED = 512 };

dlf_check dlf_check_parts;

/* The squared distance to the nearest of rows[count][n], but for one of them. */
static double nearest(size_t count, size_t n, const double *rows, const double *x)
{
    double least = INFINITY;

    for (const double *row = rows; row < rows + count * n; row += n) {
        double sum = 0;

        for (size_t a = 0; a < n; a++)
            sum += (row[a] - x[a]) * (row[a] - x[a]);
        least = row != x && sum < least ? sum : least;
    }
    return least;
}

/* In the part's coordinates, with the rows first and the joint posterior's samples after them. */
static void gather(const dlf_result *result, const dlf_part *part, size_t count, double *x)
{
    const dlf_prior *prior = part->method->problem->prior;
    const size_t n = prior->n_theta, rows = part->n_rows;

    for (size_t r = 0; r < count; r++)
        dlf_part_theta(part, result->posterior->samples + r * result->problem->prior->n,
                       x + (rows + r) * n);
    for (size_t a = 0; a < n; a++) {
        const size_t i = prior->theta[a];
        const double period = prior->period[i];
        const double centre = period ? dlf_circular_mean(rows, part->rows + a, n, period, NULL) : 0;

        for (size_t r = 0; r < rows + count; r++) {
            const double u = dlf_prior_coordinate(prior, i, (r < rows ? part->rows : x)[r * n + a]);

            x[r * n + a] = period ? dlf_wrap_about(u, centre, period) : u;
        }
    }
}

/* A sample is outside if it is beyond the rows' range, or further from them all than nearly any of
 * them is from its neighbour. That follows curves and separate modes. */
static double share_outside(const dlf_result *result, const dlf_part *part, dlf_arena *arena)
{
    const size_t n = part->method->problem->prior->n_theta, rows = part->n_rows;
    const size_t count = dlf_min(result->posterior->count, SAMPLES_CHECKED);
    double *x = dlf_matrix(arena, rows + count, n), *factor = dlf_matrix(arena, n, n);
    double *gaps = dlf_vector(arena, rows), mean[DLF_MAX_PARAMETERS], outside = 0;
    bool beyond[SAMPLES_CHECKED] = {0};

    if (arena->failed || rows < n + 2)
        return 0;
    gather(result, part, count, x);
    dlf_moments(rows, n, x, NULL, mean, factor);
    for (size_t a = 0; a < n; a++) {
        const double low = gsl_stats_min(x + a, n, rows), high = gsl_stats_max(x + a, n, rows);
        const double margin = 5 * (high - low) / (double)rows, *own = x + rows * n + a;

        for (size_t r = 0; r < count; r++)
            beyond[r] |= !(own[r * n] >= low - margin && own[r * n] <= high + margin);
        factor[a * (n + 1)] = high > low ? factor[a * (n + 1)] * (1 + 1e-9) : 1;
    }
    if (dlf_cholesky(n, factor) == 0)
        dlf_lower_solve(n, factor, rows + count, x);
    for (size_t r = 0; r < rows; r++)
        gaps[r] = nearest(rows, n, x, x + r * n);
    const double reach = fmax(gsl_stats_select(gaps, 1, rows, rows - 1 - rows / 100), 0.01);

    for (size_t r = 0; r < count; r++)
        outside += beyond[r] || nearest(rows, n, x, x + (rows + r) * n) > reach;
    return outside / (double)count;
}

static void check_regions(const dlf_result *result, dlf_findings *findings, dlf_arena *arena)
{
    for (size_t k = 0; k < result->problem->n_parts; k++) {
        const dlf_part *part = &result->problem->parts[k];

        findings->outside[k] = share_outside(result, part, arena);
        if (findings->outside[k] > dlf_outside_rows)
            dlf_warn(
                findings, DLF_PRIOR_OUTSIDE,
                "%.0f%% of the joint posterior lies outside the region where job %s was "
                "trained, and its likelihood there is a guess. Derive a job from that one, with "
                "more \"inference.simulations\" and this job as a \"samples\" prior on its "
                "parameters of interest, with \"proposal\": true. Then combine that job in its "
                "place.",
                100 * findings->outside[k], part->name);
    }
}

/* Samples each part alone, and then their product. */
typedef struct {
    size_t turn;
    dlf_product product;
    dlf_target target;
    double log_suspiciousness, degrees;
} tension;

static size_t count_shared(const dlf_problem *problem)
{
    bool used[DLF_MAX_PARAMETERS] = {0};
    size_t shared = 0;

    for (const dlf_part *part = problem->parts; part < problem->parts + problem->n_parts; part++)
        for (size_t a = 0; a < part->method->problem->prior->n_theta; a++)
            if (part->place[a] != SIZE_MAX) {
                shared += used[part->place[a]];
                used[part->place[a]] = true;
            }
    return shared;
}

static void take_draws(tension *t, const double *x, double sign, dlf_arena *arena)
{
    const double *levels = dlf_target_levels(&t->target, DRAWS, x, arena);
    double mean = 0, variance = 0;

    if (!levels)
        return;
    dlf_moments(DRAWS, 1, levels, NULL, &mean, &variance);
    t->log_suspiciousness += sign * mean;
    t->degrees -= sign * 2 * variance;
}

/* The suspiciousness of Handley and Lemos (2019), which does not depend on how wide the priors are.
 * The degrees of freedom are the number of directions that several parts constrain. */
static void conclude(const tension *t, size_t shared, dlf_findings *findings)
{
    const double degrees = fmin(fmax(t->degrees, 1), (double)shared);
    const double chi_square = fmax(degrees - 2 * t->log_suspiciousness, 0);
    const double p = gsl_cdf_chisq_Q(chi_square, degrees);

    findings->tension =
        (dlf_tension){p, chi_square, degrees, fabs(gsl_cdf_ugaussian_Qinv(fmax(p, 1e-300) / 2))};
    if (p < dlf_tension_improbable)
        dlf_warn(
            findings, DLF_TENSION,
            "The parts disagree by %.1f sigma (p = %.1g), so their product may favour values "
            "that none of them does. Compare their posteriors, and look for an effect that one "
            "of the models lacks.",
            findings->tension.sigmas, p);
}

void dlf_check_parts(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_problem *problem = result->problem;
    const size_t parts = problem->n_parts, shared = count_shared(problem);

    if (!scratch->state) {
        check_regions(result, findings, &scratch->arena);
        findings->tension = (dlf_tension){1, 0, 0, 0};
        scratch->again = shared > 0;
        scratch->state = DLF_NEW(&scratch->arena, tension, shared > 0);
        return;
    }
    tension *t = scratch->state;

    if (!scratch->sampler) {
        t->target = t->turn < parts ? dlf_product_target(&t->product, problem, t->turn, 1)
                                    : dlf_product_target(&t->product, problem, 0, parts);
        scratch->sampler = dlf_sampler_create(&t->target, DRAWS, DLF_ROUGH,
                                              dlf_subseed(problem->seed, DLF_FOR_ERRORS, t->turn));
        scratch->arena.failed |= !scratch->sampler;
    }
    if (!scratch->sampler || dlf_sampler_step(scratch->sampler, result->executor, &scratch->err))
        return;
    if (dlf_sampler_samples(scratch->sampler)) {
        take_draws(t, dlf_sampler_samples(scratch->sampler), t->turn++ < parts ? -1 : 1,
                   &scratch->arena);
        dlf_sampler_free(scratch->sampler);
        scratch->sampler = NULL;
    }
    scratch->again = t->turn <= parts;
    if (!scratch->again)
        conclude(t, shared, findings);
}
