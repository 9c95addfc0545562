/* The axes and the noise are chosen from the same few rows that they are then measured on, which
 * flatters a fit of many data. So all of it is done again without each fold of the near rows. */
#include "core/fidelity/fitter.h"
#include "core/math/linalg.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { FOLDS = 6, POINTS_SCORED = 32, MOST_TRIED = 192 };

/* x[count][width] without the rows of the fold in hand. */
static double *without_fold(const dlf_corrected_fit *f, size_t width, const double *x,
                            dlf_arena *arena)
{
    const dlf_difference_rows *rows = &f->difference->rows;
    double *out = dlf_matrix(arena, rows->count, width), *at = out;

    for (size_t r = 0; out && r < rows->count; r++)
        if (r >= rows->near || r % FOLDS != f->folds) {
            memcpy(at, x + r * width, width * sizeof *x);
            at += width;
        }
    return out;
}

/* `part` borrows the whole fit's frame, region and emulator. */
static bool fit_without_fold(const dlf_corrected_fit *f, dlf_corrected_fit *part)
{
    dlf_difference_rows rows = f->difference->rows;
    const size_t held = dlf_pieces(rows.near - f->folds, FOLDS);
    bool done = false;

    rows.z = without_fold(f, rows.n, rows.z, &part->arena);
    rows.expensive = without_fold(f, rows.d, rows.expensive, &part->arena);
    rows.cheap = without_fold(f, rows.d, rows.cheap, &part->arena);
    rows.count -= held;
    rows.near -= held;
    part->difference = part->arena.failed ? NULL : dlf_difference_create(&rows, f->difference);
    while (part->difference && !done)
        if (!dlf_difference_step(part->difference, &done))
            return false;
    return done && dlf_corrected_conclude(part);
}

/* The shared noise has a known variance, which stands in for the square of this row's own. */
static bool try_row(dlf_corrected_fit *f, const dlf_corrected_fit *part, size_t row)
{
    const dlf_difference *g = part->difference;
    const size_t d = f->d, k = part->model->n_axes, m = f->rows.space->prior->n_theta;
    const double *values = f->rows.values + row * g->rows.n;
    const double *cheap = f->difference->rows.cheap + row * d;
    DLF_SCRATCH(arena);
    const double *data = dlf_corrected_frame(f, 1, f->rows.data + row * f->rows.width, &arena);
    const double *mean = dlf_corrected_means(part->model, d, part->mean, 1, values, &arena);
    double *estimator = dlf_matrix(&arena, m, k), *directions = dlf_matrix(&arena, m, d);

    if (!mean || arena.failed)
        return false;
    if (isnan(dlf_corrected_linearise(part, values, estimator)))
        return true;
    dlf_gemm(DLF_NN, m, d, k, 1, estimator, part->axes, 0, directions);
    for (size_t a = 0; a < m; a++) {
        double error = 0, shared = 0, variance = 0;

        for (size_t i = 0; i < d; i++) {
            const double weight = directions[a * d + i] * g->shared[i] / g->scale[i];

            error += directions[a * d + i] * (data[i] / g->scale[i] - mean[i]);
            shared += weight * cheap[i];
            variance += weight * weight;
        }
        f->errors[row * m + a] = error;
        f->squares[row * m + a] = error * error - shared * shared + variance;
        f->expected[row * m + a] = dlf_dot(k, estimator + a * k, estimator + a * k);
    }
    return true;
}

/* By how much the variances fall short: in all of theta together; or in one of them, as far as that
 * is beyond its sampling error. */
static double find_shortfall(const dlf_corrected_fit *f, size_t count)
{
    const size_t m = f->rows.space->prior->n_theta;
    double squares = 0, expected = 1e-9, worst = 1;

    for (size_t a = 0; a < m; a++) {
        double own = 0, due = 1e-9, scatter = 0;

        for (size_t j = a; j < count * m; j += m) {
            own += f->squares[j];
            due += f->expected[j];
        }
        for (size_t j = a; j < count * m; j += m)
            scatter += pow(f->squares[j] - own / due * f->expected[j], 2);
        worst = fmax(worst, (own - sqrt(scatter)) / due);
        squares += own;
        expected += due;
    }
    return fmax(worst, squares / expected);
}

/* The share of the changes in an estimate of theta that the mean would make without its kernel, for
 * the one of theta where that is largest. NaN if out of memory. */
static double share_explained(const dlf_corrected_fit *f, const double *estimator)
{
    const size_t k = f->rows.space->prior->n_theta, m = dlf_corrected_terms(f->model);
    DLF_SCRATCH(arena);
    double *both = dlf_matrix(&arena, 2 * k, m), most = 0;

    if (!both)
        return NAN;
    dlf_gemm(DLF_NN, k, m, f->model->n_axes, 1, estimator, f->model->coefficients, 0, both);
    for (size_t j = 0; j < k * m; j++)
        both[k * m + j] = j % m < m - f->model->n_points ? 0 : both[j];
    const double *means =
        dlf_corrected_means(f->model, 2 * k, both, f->n_spread, f->spread, &arena);

    for (size_t a = 0; means && a < k; a++)
        most = fmax(most, 1 - gsl_stats_variance(means + k + a, 2 * k, f->n_spread) /
                                  gsl_stats_variance(means + a, 2 * k, f->n_spread));
    return means ? most : NAN;
}

/* Sets each parameter's doubt, to which whatever the trials add to its variance belongs too.
 * Returns the largest square of one. */
static double settle_doubts(dlf_corrected_fit *f, size_t count, double shortfall)
{
    const size_t m = f->rows.space->prior->n_theta;
    double most = 0;

    for (size_t a = 0; a < m; a++) {
        const double added = gsl_stats_mean(f->expected + a, m, count) * (shortfall - 1);

        f->review.doubt[a] = sqrt(fmin((pow(f->review.doubt[a], 2) + added) / (1 + added), 1));
        most = fmax(most, pow(f->review.doubt[a], 2));
    }
    return most;
}

/* The error of the correction is counted twice. It is one draw for the whole posterior, and may be
 * larger there than it is on average over the rows. */
static bool complete_review(dlf_corrected_fit *f, size_t count)
{
    dlf_corrected_review *review = &f->review;
    const size_t m = f->rows.space->prior->n_theta, k = f->model->n_axes;
    const size_t scored = dlf_min(count, POINTS_SCORED);
    const double shortfall = find_shortfall(f, count);
    double *estimator = dlf_matrix(&f->arena, m, k);

    if (!estimator)
        return false;
    review->held_out = (double)count;
    review->widened = sqrt(shortfall * (1 + settle_doubts(f, count, shortfall)));
    for (size_t j = 0; j < k * f->d; j++)
        f->axes[j] /= review->widened;
    for (size_t j = 0; j < k * dlf_corrected_terms(f->model); j++)
        f->model->coefficients[j] /= review->widened;
    for (size_t a = 0; a < m; a++) {
        for (size_t j = a; j < count * m; j += m) {
            const double sd = sqrt(f->expected[j]) * review->widened;

            review->coverage68[a] += fabs(f->errors[j]) <= 0.994 * sd;
            review->coverage95[a] += fabs(f->errors[j]) <= 1.96 * sd;
        }
        review->coverage68[a] /= (double)count;
        review->coverage95[a] /= (double)count;
    }
    for (size_t r = 0; r < scored; r++)
        review->score +=
            dlf_corrected_linearise(f, f->rows.values + r * f->rows.space->n, estimator) /
            (double)scored;
    review->explained = share_explained(f, estimator);
    return true;
}

bool dlf_corrected_try_fold(dlf_corrected_fit *fit, bool *done)
{
    const size_t count = dlf_min(fit->rows.near, MOST_TRIED), m = fit->rows.space->prior->n_theta;
    dlf_corrected model = {.cheap = fit->model->cheap,
                           fit->model->region,
                           fit->model->width,
                           .origin = fit->model->origin};
    dlf_corrected_fit part = {
        .rows = fit->rows, &model, .d = fit->d, .n_spread = fit->n_spread, fit->spread};

    if (!fit->folds) {
        fit->errors = dlf_matrix(&fit->arena, count, m);
        fit->squares = dlf_matrix(&fit->arena, count, m);
        fit->expected = dlf_matrix(&fit->arena, count, m);
    }
    bool ok = !fit->arena.failed && fit_without_fold(fit, &part);

    for (size_t r = fit->folds; ok && part.axes && r < count; r += FOLDS)
        ok = try_row(fit, &part, r);
    dlf_arena_free((dlf_arena *)part.difference);
    dlf_arena_free(&part.arena);
    dlf_arena_free(&model.arena);
    *done = ++fit->folds == FOLDS;
    return ok && (!*done || complete_review(fit, count));
}
