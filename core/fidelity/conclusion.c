/* From a learned difference to the model's mean, noise and axes. */
#include "core/candidate/emulator/noise.h"
#include "core/fidelity/fitter.h"
#include "core/fidelity/spikes.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

/* The mean is taken to be constant along an axis where it has less variance than this. */
static const double least_movement = 1e-4;

/* Few rows cannot show that other data fix a datum to better than this share of its variance. */
static const double least_own_variance = 3e-3;

/* From this share of noise that partners lack, the covariance is the expensive rows' alone. */
static const double own_noise_measured = 0.33;

static bool set_mean(dlf_corrected_fit *f)
{
    const dlf_difference *g = f->difference;
    dlf_corrected *model = f->model;
    const size_t n = g->rows.n, d = f->d, k = g->rows.n_axes, count = g->rows.count;
    const size_t m = 1 + k + count;

    model->n_points = count;
    model->inverse_lengths = dlf_copy(&model->arena, n, g->inverse_lengths);
    model->points = dlf_copy(&model->arena, count * n, g->rows.z);
    f->mean = dlf_matrix(&f->arena, d, m);
    f->shared = dlf_matrix(&f->arena, g->rows.near, d);
    if (model->arena.failed || f->arena.failed)
        return false;
    for (size_t j = 0; j < count * n; j++)
        model->points[j] *= g->inverse_lengths[j % n];
    for (size_t i = 0; i < d; i++) {
        f->mean[i * m] = g->offset[i];
        for (size_t a = 0; a < k; a++)
            f->mean[i * m + 1 + a] = g->rows.axes[a * d + i] / g->scale[i];
        for (size_t r = 0; r < count; r++)
            f->mean[i * m + 1 + k + r] = g->weights[r * d + i];
    }
    for (size_t j = 0; j < g->rows.near * d; j++)
        f->shared[j] = g->rows.cheap[j] * g->shared[j % d] / g->scale[j % d];
    return true;
}

/* The whitener[d][d] of the expensive data about the fit, and so of the error of the difference
 * too. Where partners share most of their noise, the cheap noise's covariance is known, and stands
 * in for that of the few rows. Sets *found unless the numbers have no answer. NULL if out of
 * memory. */
static double *whiten_noise(const dlf_corrected_fit *f, dlf_arena *arena, bool *found)
{
    const dlf_difference *g = f->difference;
    const size_t d = f->d, near = g->rows.near;
    double *covariance = dlf_matrix(arena, d, d), *sd = dlf_vector(arena, d);
    double *whole = dlf_copy(arena, near * d, f->shared), own = 0;

    if (arena->failed)
        return NULL;
    for (size_t j = 0; j < near * d; j++)
        whole[j] += g->residuals[j];
    for (size_t i = 0; i < d; i++)
        own += fmax(1 - pow(g->shared[i] / g->scale[i], 2), 0) / (double)d;
    const double measured = fmin(fmax(own / own_noise_measured, 0.05), 1);

    dlf_gram(near, d, d, measured / (double)near, whole, 0, covariance);
    dlf_gram(near, d, d, (1 - measured) / (double)near, g->residuals, 1, covariance);
    for (size_t i = 0; i < d; i++) {
        covariance[i * (d + 1)] +=
            (1 - measured) * pow(g->shared[i] / g->scale[i], 2) + least_own_variance;
        sd[i] = sqrt(covariance[i * (d + 1)]);
    }
    for (size_t i = 0; i < d; i++)
        for (size_t j = 0; j < d; j++)
            covariance[i * d + j] /= sd[i] * sd[j];
    *found = dlf_noise_whitener(d, (double)near / (measured * measured), covariance);
    return covariance;
}

/* Sets f->axes to the principal axes of the mean's changes, in units of the noise. */
static bool choose_axes(dlf_corrected_fit *f)
{
    const size_t d = f->d, count = f->n_spread;
    DLF_SCRATCH(arena);
    bool found = false;
    const double *whitener = whiten_noise(f, &arena, &found);
    double *means = dlf_corrected_means(f->model, d, f->mean, count, f->spread, &arena);
    double *white = dlf_matrix(&arena, count, d);
    size_t *all = DLF_NEW(&arena, size_t, count);
    dlf_spikes axes;

    if (!means || arena.failed)
        return false;
    if (!found)
        return true;
    for (size_t r = 0; r < count; r++)
        all[r] = r;
    dlf_centre_rows(count, all, d, means);
    dlf_gemm(DLF_NT, count, d, d, 1, means, whitener, 0, white);
    if (!dlf_principal_axes(count, d, white, dlf_min(DLF_MOST_EMULATED_AXES, d), least_movement,
                            &arena, &axes))
        return false;
    f->axes = dlf_matrix(&f->arena, f->model->n_axes = axes.count, d);
    if (f->axes)
        dlf_gemm(DLF_NN, axes.count, d, d, 1, axes.directions, whitener, 0, f->axes);
    return f->axes != NULL;
}

/* A model with no axes has learned nothing, and its likelihood is flat. */
bool dlf_corrected_conclude(dlf_corrected_fit *fit)
{
    dlf_corrected *model = fit->model;

    if (!set_mean(fit) || !choose_axes(fit))
        return false;
    const size_t m = dlf_corrected_terms(model);

    if (!fit->axes)
        return true;
    model->coefficients = dlf_matrix(&model->arena, model->n_axes, m);
    if (model->coefficients)
        dlf_gemm(DLF_NN, model->n_axes, m, fit->d, 1, fit->axes, fit->mean, 0, model->coefficients);
    return model->coefficients && dlf_corrected_rescale(fit);
}
