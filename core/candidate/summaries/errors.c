/* A small change delta(theta) in the log likelihood moves the posterior mean of any f by
 * cov(f, delta). The changes tried are draws of the trend's own error, and each member of the
 * networks in place of their average. */
#include "core/candidate/summaries/state.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

enum { BLOCK = DLF_LIKELIHOOD_BATCH };

typedef struct {
    size_t count, n;
    const double *theta;  /* [count][likelihood->n_theta] */
    const double *values; /* [count][n] */
} sample_view;

/* Adds to changes[n_errors][count] what errors in the residuals' covariance do. */
static void add_noise_changes(const dlf_trend *trend, size_t count, const double *residuals,
                              double *product, double *changes)
{
    const size_t k = trend->output.n;
    double error[DLF_MAX_SUMMARIES * DLF_MAX_SUMMARIES];

    for (size_t b = 0; b < trend->n_errors; b++) {
        dlf_rng rng = dlf_stream(k, DLF_FOR_ERRORS, b);

        dlf_normals(&rng, k * k, error);
        dlf_gemm(DLF_NN, count, k, k, trend->noise_error / M_SQRT2, residuals, error, 0, product);
        for (size_t s = 0; s < count; s++)
            changes[b * count + s] += dlf_dot(k, product + s * k, residuals + s * k);
    }
}

/* Where the networks have narrowed the density, these vary little over the posterior. So the
 * trend's error fades as the networks take over from it. */
static bool trend_changes(const dlf_likelihood *q, const double *observed,
                          const sample_view *samples, dlf_arena *arena, double *changes)
{
    const size_t count = samples->count, k = q->n_summaries, m = q->trend.polynomial.n_terms;
    const size_t draws = q->trend.n_errors;
    double y[DLF_MAX_SUMMARIES], log_jacobian = 0;
    double *x = dlf_matrix(arena, BLOCK, 2 * q->n_theta), *features = dlf_matrix(arena, m, BLOCK);
    double *moves = dlf_matrix(arena, k * draws, BLOCK);
    double *residuals = dlf_matrix(arena, 2 * count, k);

    if (arena->failed)
        return false;
    memcpy(y, observed, k * sizeof *y);
    dlf_asinh_apply(&q->transform, 1, y, &log_jacobian);
    dlf_affine_apply(&q->trend.output, 1, y, y);
    for (size_t first = 0; first < count; first += BLOCK) {
        const size_t rows = dlf_min(BLOCK, count - first);
        double *confined = x + BLOCK * q->n_theta, *r = residuals + first * k;

        dlf_likelihood_place(q, rows, samples->theta + first * q->n_theta, x, confined);
        dlf_trend_mean(&q->trend, rows, x, confined, r, features);
        dlf_gemm(DLF_NN, k * draws, rows, m, 1, q->trend.errors, features, 0, moves);
        for (size_t i = 0; i < rows * k; i++)
            r[i] = y[i % k] - r[i];
        for (size_t i = 0; i < k; i++)
            for (size_t b = 0; b < draws; b++)
                for (size_t s = 0; s < rows; s++)
                    changes[b * count + first + s] +=
                        r[s * k + i] * moves[(i * draws + b) * rows + s];
    }
    add_noise_changes(&q->trend, count, residuals, residuals + count * k, changes);
    return true;
}

/* Each member's importance weights, with a mean of 1. They are bounded, as the whole is an average.
 */
static bool member_changes(const dlf_likelihood *q, const double *observed,
                           const sample_view *samples, dlf_arena *arena, double *changes)
{
    const size_t count = samples->count;
    double *whole = dlf_vector(arena, count), *work = dlf_vector(arena, dlf_likelihood_work_len(q));

    if (arena->failed)
        return false;
    dlf_likelihood_evaluate(q, count, samples->theta, observed, whole, work);
    for (size_t member = 0; member < dlf_likelihood_members(q); member++) {
        const dlf_likelihood view = dlf_likelihood_member(q, member);
        double *weights = changes + member * count, total = 0;

        dlf_likelihood_evaluate(&view, count, samples->theta, observed, weights, work);
        for (size_t s = 0; s < count; s++)
            total += weights[s] = isfinite(whole[s]) ? exp(weights[s] - whole[s]) : 1;
        for (size_t s = 0; total > 0 && s < count; s++)
            weights[s] *= (double)count / total;
    }
    return true;
}

/* powers[2][count] = z and (z^2 - 1) / 2 of a column, standardised. Returns its sd. */
static double standardise(const sample_view *samples, size_t column, double *powers)
{
    const size_t count = samples->count;
    double mean = 0, variance = 0;

    for (size_t s = 0; s < count; s++)
        powers[s] = samples->values[s * samples->n + column];
    dlf_moments(count, 1, powers, NULL, &mean, &variance);
    for (size_t s = 0; s < count; s++) {
        powers[s] = variance > 0 ? (powers[s] - mean) / sqrt(variance) : 0;
        powers[count + s] = (powers[s] * powers[s] - 1) / 2;
    }
    return sqrt(variance);
}

bool dlf_summaries_errors(const dlf_candidate *self, size_t count, const double *values,
                          dlf_moment_errors *out)
{
    const dlf_likelihood *likelihood = ((const dlf_summaries_state *)self->state)->likelihood;
    const double *observed = self->summary->observed;
    const size_t members = dlf_likelihood_members(likelihood), draws = likelihood->trend.n_errors;
    DLF_SCRATCH(arena);
    const sample_view *samples =
        &(sample_view){count, self->problem->prior->n,
                       dlf_space_pick(&self->summary->inputs, &arena, count, values), values};
    double *changes = dlf_matrix(&arena, draws + members, count);
    double *powers = dlf_matrix(&arena, 2, count);
    const bool ok = !arena.failed &&
                    (!likelihood->n_summaries ||
                     trend_changes(likelihood, observed, samples, &arena, changes)) &&
                    (members < 2 || member_changes(likelihood, observed, samples, &arena,
                                                   changes + draws * count));

    for (size_t j = 0; ok && j < samples->n; j++) {
        const double sd = standardise(samples, j, powers);
        double variance[2] = {0, 0};

        /* Members differ by their rows, of which their average keeps more than their own scatter;
         * and by their starting weights, of which it keeps less. So that scatter is taken as is. */
        for (size_t b = 0; b < draws + members; b++)
            for (size_t moment = 0; moment < 2; moment++)
                variance[moment] +=
                    pow(dlf_dot(count, changes + b * count, powers + moment * count), 2) /
                    (double)(b < draws ? draws : dlf_max(members - 1, 1));
        out[j] = (dlf_moment_errors){sd * sqrt(variance[0]) / (double)count,
                                     sd * sqrt(variance[1]) / (double)count};
    }
    return ok;
}
