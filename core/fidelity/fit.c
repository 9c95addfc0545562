#include "core/fidelity/fitter.h"
#include "core/fidelity/spikes.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { MOST_SPREAD = 256 };

/* [count][n_axes] of the cheap mean. NULL if out of memory. */
static double *cheap_means(const dlf_emulator *e, size_t count, const double *values,
                           dlf_arena *arena)
{
    double *work = dlf_vector(arena, dlf_emulator_work_len(e));
    double *out = dlf_matrix(arena, count, e->n_axes);

    for (size_t first = 0; !arena->failed && first < count; first += DLF_TARGET_BATCH)
        dlf_emulator_means(e, dlf_min(DLF_TARGET_BATCH, count - first),
                           values + first * e->region.n, out + first * e->n_axes, work);
    return arena->failed ? NULL : out;
}

/* A frame that divides each datum by its sd over the near rows, and drops the constant ones. */
static bool frame_plainly(dlf_corrected_fit *f)
{
    const dlf_expensive_rows *rows = &f->rows;
    double *frame = dlf_matrix(&f->arena, rows->width, rows->width);

    for (size_t i = 0; frame && i < rows->width; i++) {
        const double sd = gsl_stats_sd(rows->data + i, rows->width, rows->near);

        f->model->origin[i] = gsl_stats_mean(rows->data + i, rows->width, rows->near);
        if (sd > 1e-12 * fabs(f->model->origin[i]))
            frame[f->d++ * rows->width + i] = 1 / sd;
    }
    f->frame = frame;
    return frame != NULL;
}

/* [n_axes][d]: how the framed cheap data follow the emulator's mean, by least squares. */
static const double *regress_on_mean(dlf_corrected_fit *f)
{
    const dlf_emulator_rows *rows = f->rows.cheap_rows;
    const size_t count = rows->independent, k = f->rows.emulator->n_axes;
    DLF_SCRATCH(scratch);
    const double *means = cheap_means(f->rows.emulator, count, rows->values, &scratch);
    double *products = dlf_matrix(&scratch, k, k), *cross = dlf_matrix(&scratch, k, f->d);
    double *axes = dlf_matrix(&f->arena, k, f->d);

    memcpy(f->model->origin, f->rows.emulator->origin, rows->n_data * sizeof(double));
    const double *data = dlf_corrected_frame(f, count, rows->data, &scratch);

    if (scratch.failed || !axes)
        return NULL;
    dlf_gram(count, k, k, 1, means, 0, products);
    dlf_gemm(DLF_TN, k, f->d, count, 1, means, data, 0, cross);
    if (!dlf_pseudo_invert(k, products))
        return NULL;
    dlf_gemm(DLF_NN, k, f->d, k, 1, products, cross, 0, axes);
    return axes;
}

/* Sets the frame. Returns the cheap mean's axes in it; or NULL if out of memory. */
static const double *set_frame(dlf_corrected_fit *f, dlf_reliance reliance)
{
    const dlf_emulator *e = f->rows.emulator;

    if (reliance != DLF_MEAN_AND_NOISE)
        return !frame_plainly(f)            ? NULL
               : reliance == DLF_MEAN_ALONE ? regress_on_mean(f)
                                            : dlf_vector(&f->arena, 0);
    memcpy(f->model->origin, e->origin, e->n_data * sizeof(double));
    f->d = e->frame.size;
    f->frame = e->frame.whitener;
    return e->frame.axes;
}

/* The region is that of the near rows of both simulators. */
static bool set_region(dlf_corrected_fit *f)
{
    const dlf_expensive_rows *rows = &f->rows;
    const size_t n = rows->space->n, cheap = f->model->cheap ? rows->cheap_rows->independent : 0;
    const size_t total = rows->near + cheap;
    double *all = dlf_matrix(&f->arena, total, n);

    if (!all)
        return false;
    memcpy(all, rows->values, rows->near * n * sizeof *all);
    if (cheap)
        memcpy(all + rows->near * n, rows->cheap_rows->values, cheap * n * sizeof *all);
    if (!dlf_region_fit(&f->model->region, &f->model->arena, rows->space, total, all))
        return false;
    /* Few rows leave much of their own region's edge unvisited. */
    for (size_t a = 0; a < n; a++) {
        f->model->region.axes[a].low -= 8 / sqrt((double)total);
        f->model->region.axes[a].high += 8 / sqrt((double)total);
    }
    f->model->region.radius += 8 / sqrt((double)total);
    f->n_spread = dlf_min(total, MOST_SPREAD);
    f->spread = all;
    for (size_t k = 0; k < f->n_spread; k++)
        memmove(all + k * n, all + k * total / f->n_spread * n, n * sizeof *all);
    return true;
}

/* A near row is taken about the emulator's mean. A far one is taken about its partner's data, since
 * the emulator does not hold there. The cheap noise is scaled to a unit variance over all the near
 * rows, of which some may have no partner. */
static bool start_difference(dlf_corrected_fit *f, dlf_reliance reliance, const double *axes)
{
    const dlf_expensive_rows *rows = &f->rows;
    const dlf_emulator *e = f->model->cheap;
    const size_t count = rows->count, d = f->d, k = e ? e->n_axes : 0;
    double *z = dlf_matrix(&f->arena, count, rows->space->n), partnered = 0;
    double *expensive = dlf_corrected_frame(f, count, rows->data, &f->arena);
    double *cheap = dlf_corrected_frame(f, count, rows->partners, &f->arena);
    const double *means = e ? cheap_means(e, rows->near, rows->values, &f->arena) : NULL;

    if (f->arena.failed)
        return false;
    dlf_region_place(&f->model->region, count, rows->values, z);
    if (e) {
        dlf_gemm(DLF_NN, rows->near, d, k, -1, means, axes, 1, expensive);
        dlf_gemm(DLF_NN, rows->near, d, k, -1, means, axes, 1, cheap);
    }
    for (size_t r = 0; r < rows->near; r++)
        partnered += rows->partnered[r];
    for (size_t j = 0; j < count * d; j++) {
        const bool near = j < rows->near * d;

        expensive[j] -= e && !near ? cheap[j] : 0;
        cheap[j] = reliance == DLF_MEAN_AND_NOISE && near && rows->partnered[j / d]
                       ? cheap[j] * sqrt((double)rows->near / partnered)
                       : 0;
    }
    f->difference = dlf_difference_create(
        &(dlf_difference_rows){count, rows->near, rows->space->n, d, k, z, expensive, cheap, axes},
        NULL);
    return f->difference != NULL;
}

dlf_corrected_fit *dlf_corrected_fit_create(const dlf_expensive_rows *rows, dlf_reliance reliance)
{
    dlf_corrected_fit *f = dlf_arena_object(sizeof *f);

    if (!f)
        return NULL;
    dlf_corrected *model = f->model = dlf_arena_object(sizeof *model);

    f->rows = *rows;
    if (model) {
        model->width = rows->width;
        model->origin = dlf_vector(&model->arena, rows->width);
    }
    const bool copied = model && model->origin &&
                        (reliance == DLF_NOTHING_CHEAP ||
                         (model->cheap = dlf_emulator_copy(rows->emulator)) != NULL);
    const double *axes = copied ? set_frame(f, reliance) : NULL;

    if (axes && set_region(f) && (!f->d || start_difference(f, reliance, axes)))
        return f;
    dlf_corrected_fit_free(f);
    return NULL;
}

void dlf_corrected_fit_free(dlf_corrected_fit *fit)
{
    if (!fit)
        return;
    if (!fit->released)
        dlf_corrected_free(fit->model);
    dlf_arena_free((dlf_arena *)fit->difference);
    dlf_arena_free(&fit->arena);
}

static bool set_projection(dlf_corrected_fit *f)
{
    dlf_corrected *model = f->model;
    const size_t k = model->n_axes;
    double *scaled = dlf_copy(&f->arena, k * f->d, f->axes);

    model->projection = dlf_matrix(&model->arena, k, model->width);
    if (!model->projection || !scaled)
        return false;
    for (size_t j = 0; j < k * f->d; j++)
        scaled[j] /= f->difference->scale[j % f->d];
    dlf_gemm(DLF_NN, k, model->width, f->d, 1, scaled, f->frame, 0, model->projection);
    return true;
}

static bool is_sound(const dlf_corrected_fit *f)
{
    const dlf_corrected *model = f->model;

    return f->axes && isfinite(f->review.score) &&
           dlf_all_finite(model->n_axes * model->width, model->projection) &&
           dlf_all_finite(model->n_axes * dlf_corrected_terms(model), model->coefficients);
}

bool dlf_corrected_fit_step(dlf_corrected_fit *fit, bool *done)
{
    bool learned = false;

    *done = !fit->difference || (fit->mean && !fit->axes);
    if (!*done && !fit->mean)
        return dlf_difference_step(fit->difference, &learned) &&
               (!learned || dlf_corrected_conclude(fit));
    if (!*done && (!dlf_corrected_try_fold(fit, done) || (*done && !set_projection(fit))))
        return false;
    if (*done && !is_sound(fit)) {
        dlf_corrected_free(fit->model);
        fit->model = NULL;
    }
    return true;
}

dlf_corrected *dlf_corrected_fit_release(dlf_corrected_fit *fit)
{
    fit->released = true;
    return fit->model;
}

const dlf_corrected *dlf_corrected_fit_model(const dlf_corrected_fit *fit)
{
    return fit->model;
}

const dlf_corrected_review *dlf_corrected_fit_review(const dlf_corrected_fit *fit)
{
    return &fit->review;
}

/* The logarithm of a sum of squares is compared with the rows' by Student's t. It has a light upper
 * tail for normal noise, and so allows for some that is not. Where the scales come from those same
 * rows, new data lie a little further out than they do. */
double dlf_corrected_fit_p_value(const dlf_corrected_fit *fit, const double *data, size_t count,
                                 const double *values)
{
    const dlf_difference *g = fit->difference;
    const size_t d = fit->d, near = g->rows.near;
    DLF_SCRATCH(arena);
    const double *means = dlf_corrected_means(fit->model, d, fit->mean, count, values, &arena);
    const double *observed = dlf_corrected_frame(fit, 1, data, &arena);
    double *sizes = dlf_vector(&arena, near), least = INFINITY;

    if (!means || arena.failed)
        return NAN;
    for (size_t j = 0; j < near * d; j++)
        sizes[j / d] += pow(fit->shared[j] + g->residuals[j], 2);
    for (size_t r = 0; r < near; r++)
        sizes[r] = log(sizes[r] + 1);
    for (size_t r = 0; r < count; r++) {
        double squares = 0;

        for (size_t i = 0; i < d; i++)
            squares += pow(observed[i] / g->scale[i] - means[r * d + i], 2);
        least = fmin(least, squares);
    }
    const double rows = (double)near, sd = gsl_stats_sd(sizes, 1, near) * sqrt(1 + 1 / rows);

    return gsl_cdf_tdist_Q((log(least * (1 - 2 / rows) + 1) - gsl_stats_mean(sizes, 1, near)) / sd,
                           rows - 1);
}
