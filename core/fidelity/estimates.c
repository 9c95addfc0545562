/* A hundred rows cannot give a covariance of many data, but they can give that of a few estimates.
 * So the noise is measured anew along the directions that move theta, whatever it is elsewhere. */
#include "core/fidelity/fitter.h"
#include "core/fidelity/spikes.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

/* In the sds of the region's rows. A slope over a long step is blind to small ripples of the fit.
 */
static const double slope_step = 0.7;

typedef struct {
    dlf_arena arena;
    dlf_corrected_fit *fit;
    size_t n, k, n_theta, near;
    double *estimator; /* [n_theta][k] */
} reviewer;

/* As dlf_corrected_linearise, from slopes[n][k] in the region's coordinates. */
static double estimate_by(const dlf_corrected_fit *f, const double *slopes, double *estimator)
{
    const dlf_prior *prior = f->rows.space->prior;
    const size_t n = prior->n, k = f->model->n_axes, m = prior->n_theta;
    DLF_SCRATCH(arena);
    double *whole = dlf_matrix(&arena, n, n), *part = dlf_matrix(&arena, m, m), information = 0;
    double widths[DLF_MAX_PARAMETERS];

    if (arena.failed)
        return NAN;
    dlf_gemm(DLF_NT, n, n, k, 1, slopes, slopes, 0, whole);
    for (size_t i = 0; i < n; i++) {
        widths[i] = dlf_prior_scale(prior, i, 1) / f->model->region.axes[i].sd;
        whole[i * (n + 1)] += 1 / (widths[i] * widths[i]);
    }
    if (!dlf_pseudo_invert(n, whole))
        return NAN;
    for (size_t a = 0; a < m; a++) {
        const double *row = whole + prior->theta[a] * n;

        dlf_gemm(DLF_NN, 1, k, n, 1 / sqrt(row[prior->theta[a]]), row, slopes, 0,
                 estimator + a * k);
        information += log(widths[prior->theta[a]]);
    }
    dlf_submatrix(whole, n, m, prior->theta, m, prior->theta, part);
    return dlf_cholesky(m, part) ? NAN : information - dlf_cholesky_log_det(m, part);
}

/* The steps follow the region's own shape, since the fit says nothing of points off it. */
double dlf_corrected_linearise(const dlf_corrected_fit *fit, const double *values,
                               double *estimator)
{
    const dlf_corrected *model = fit->model;
    const size_t n = model->region.n, k = model->n_axes;
    DLF_SCRATCH(arena);
    double *steps = dlf_copy(&arena, n * n, model->region.whitener);
    double *points = dlf_matrix(&arena, 2 * n, n), *changes = dlf_matrix(&arena, n, k);
    double *slopes = dlf_matrix(&arena, n, k);

    if (arena.failed)
        return NAN;
    dlf_lower_invert(n, steps);
    for (size_t r = 0; r < 2 * n; r++)
        for (size_t i = 0; i < n; i++) {
            const dlf_region_axis *axis = model->region.axes + i;
            const double step =
                (r < n ? slope_step : -slope_step) * steps[i * n + r % n] * axis->sd;

            points[r * n + i] = axis->logarithmic ? values[i] * exp(step) : values[i] + step;
        }
    const double *means = dlf_corrected_means(model, k, model->coefficients, 2 * n, points, &arena);

    for (size_t j = 0; means && j < n * k; j++)
        changes[j] = (means[j] - means[n * k + j]) / (2 * slope_step);
    dlf_gemm(DLF_TN, n, k, n, 1, model->region.whitener, changes, 0, slopes);
    return means ? estimate_by(fit, slopes, estimator) : NAN;
}

/* From the plane that best fits the mean over the region. */
static bool find_estimator(reviewer *v)
{
    const dlf_corrected_fit *f = v->fit;
    const size_t n = v->n, k = v->k, count = f->n_spread;
    const double *means =
        dlf_corrected_means(f->model, k, f->model->coefficients, count, f->spread, &v->arena);
    double *z = dlf_matrix(&v->arena, count, n), *square = dlf_matrix(&v->arena, n, n);
    double *cross = dlf_matrix(&v->arena, n, k), *slopes = dlf_matrix(&v->arena, n, k);
    double centre[DLF_MAX_PARAMETERS];

    v->estimator = dlf_matrix(&v->arena, v->n_theta, k);
    if (!means || v->arena.failed)
        return false;
    dlf_region_place(&f->model->region, count, f->spread, z);
    dlf_moments(count, n, z, NULL, centre, square);
    for (size_t j = 0; j < count * n; j++)
        z[j] -= centre[j % n];
    dlf_gemm(DLF_TN, n, k, count, 1 / (double)count, z, means, 0, cross);
    if (!dlf_pseudo_invert(n, square))
        return false;
    dlf_gemm(DLF_NN, n, k, n, 1, square, cross, 0, slopes);
    return isfinite(estimate_by(f, slopes, v->estimator));
}

/* [count][d]: directions[count][k] on the model's axes, as they act on the framed data. */
static double *in_frame(reviewer *v, size_t count, const double *directions)
{
    double *out = dlf_matrix(&v->arena, count, v->fit->d);

    if (out)
        dlf_gemm(DLF_NN, count, v->fit->d, v->k, 1, directions, v->fit->axes, 0, out);
    return out;
}

/* [near][count] of x[near][d], along directions[count][d]. */
static double *along(reviewer *v, const double *x, size_t count, const double *directions)
{
    double *out = directions ? dlf_matrix(&v->arena, v->near, count) : NULL;

    if (out)
        dlf_gemm(DLF_NT, v->near, count, v->fit->d, 1, x, directions, 0, out);
    return out;
}

/* The covariance[m][m] along directions[m][d]. The shared noise is known from the many cheap rows,
 * so the expensive ones measure only what is added to it. A departure from the identity is kept as
 * far as it exceeds their sampling error (Ledoit and Wolf 2004). */
static double *measure_noise(reviewer *v, size_t m, double *directions)
{
    const dlf_difference *g = v->fit->difference;
    const double *own = along(v, g->residuals, m, directions), rows = (double)v->near;
    const double *shared = along(v, v->fit->shared, m, directions);
    double *out = dlf_matrix(&v->arena, m, m), error = 0, departure = 1e-200;

    if (v->arena.failed)
        return NULL;
    for (size_t j = 0; j < m * v->fit->d; j++)
        directions[j] *= g->shared[j % v->fit->d] / g->scale[j % v->fit->d];
    dlf_gemm(DLF_NT, m, m, v->fit->d, 1, directions, directions, 0, out);
    for (size_t j = 0; j < m * m; j++) {
        double mean = 0, squares = 0;

        for (size_t a = j / m, b = j % m; a < v->near * m; a += m, b += m) {
            const double product = own[a] * own[b] + own[a] * shared[b] + shared[a] * own[b];

            mean += product / rows;
            squares += product * product / rows;
        }
        out[j] += mean - (j / m == j % m);
        error += (squares - mean * mean) / rows;
        departure += out[j] * out[j];
    }
    for (size_t j = 0; j < m * m; j++)
        out[j] = out[j] * fmax(1 - error / departure / 2, 0) + (j / m == j % m);
    return out;
}

/* x[k][width] becomes (I + change) x. */
static bool stretch(reviewer *v, const double *change, size_t width, double *x)
{
    const double *before = dlf_copy(&v->arena, v->k * width, x);

    if (before)
        dlf_gemm(DLF_NN, v->k, width, v->k, 1, change, before, 1, x);
    return before != NULL;
}

static bool rescale(reviewer *v)
{
    const size_t k = v->k;
    const double rows = (double)v->near;
    dlf_corrected *model = v->fit->model;
    dlf_spikes span;

    if (!dlf_principal_axes(v->n_theta, k, v->estimator, v->n_theta, 0, &v->arena, &span))
        return false;
    const size_t m = span.count;
    double *noise = measure_noise(v, m, in_frame(v, m, span.directions));
    double *turned = dlf_matrix(&v->arena, m, k), *change = dlf_matrix(&v->arena, k, k);
    double variances[DLF_MAX_SUMMARIES];

    if (v->arena.failed)
        return false;
    if (!m || !dlf_all_finite(m * m, noise) || !dlf_eigen(m, noise, variances))
        return true;
    dlf_gemm(DLF_NN, m, k, m, 1, noise, span.directions, 0, turned);
    for (size_t a = 0; a < m; a++) {
        /* A variance from few rows is uncertain, and Student's t is wider by this. */
        const double own = 1 - pow(fmax(v->fit->review.shared, 0), 2);
        const double variance = fmax(variances[a], 0.5) * (1 + 2 * own / (rows - 3));

        dlf_gemm(DLF_TN, k, k, 1, 1 / sqrt(variance) - 1, turned + a * k, turned + a * k, 1,
                 change);
    }
    return stretch(v, change, v->fit->d, v->fit->axes) &&
           stretch(v, change, dlf_corrected_terms(model), model->coefficients);
}

static void measure_doubts(reviewer *v)
{
    const size_t m = v->n_theta;
    const double *doubts = along(v, v->fit->difference->doubts, m, in_frame(v, m, v->estimator));

    for (size_t j = 0; doubts && j < v->near * m; j++)
        v->fit->review.doubt[j % m] =
            hypot(v->fit->review.doubt[j % m], doubts[j] / sqrt((double)v->near));
}

static double noise_correlation(const dlf_difference *g)
{
    double sum = 0;

    for (size_t i = 0; i < g->rows.d; i++)
        sum += fmin(fmax(g->shared[i] / g->scale[i], -1), 1);
    return dlf_dot(g->rows.near * g->rows.d, g->rows.cheap, g->rows.cheap) > 0
               ? sum / (double)g->rows.d
               : NAN;
}

bool dlf_corrected_rescale(dlf_corrected_fit *fit)
{
    const dlf_prior *prior = fit->rows.space->prior;
    const size_t near = fit->difference->rows.near;
    reviewer v = {.fit = fit, prior->n, fit->model->n_axes, prior->n_theta, near};

    fit->review = (dlf_corrected_review){.held_out = (double)near,
                                         .error = sqrt((double)v.n_theta / 2 / (double)near),
                                         .shared = noise_correlation(fit->difference)};
    if (find_estimator(&v) && rescale(&v) && find_estimator(&v))
        measure_doubts(&v);
    else
        fit->axes = NULL;
    const bool had_memory = !v.arena.failed;

    dlf_arena_free(&v.arena);
    return had_memory;
}
