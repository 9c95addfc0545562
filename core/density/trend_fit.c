/* The trend is fitted in passes of rising degree. After each, the outputs are whitened by its
 * residuals, and both outputs and inputs are rotated so that its curvature gathers along few axes.
 * The regression's shrinkage, which works axis by axis, can then switch the others off. */
#include "core/base/sizes.h"

#include "core/base/tuning.h"
#include "core/density/regression.h"
#include "core/density/trend.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/random.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum {
    BLOCK = 128,
    PARTS = 4,                            /* of the rows, whose sums are tasks */
    ROWS_PER_TERM_FOR_EVEN_LEVERAGE = 40, /* past this, no one row has a leverage that matters */
};

/* Of each output's whole variance. */
static const double least_noise = 1e-15;

typedef struct {
    dlf_trend *trend;
    dlf_arena *arena, scratch;
    size_t count, n_x, n_y;
    const double *raw_x, *raw_y;
    const dlf_shrinkage_target *target;
    const double *raw_control;
    dlf_executor *executor;
    double *control;     /* [count][n_y] */
    double *x, *y;       /* [count][n], through the trend's present maps */
    double *residuals;   /* [count][n_y] */
    double *leverage;    /* [count][n_y] */
    double *features;    /* [PARTS][n_terms][BLOCK] */
    double *gram;        /* [PARTS][n_terms][n_terms]; the first part gets the total */
    double *projections; /* [PARTS][n_y][n_terms], likewise */
    double *square;      /* [n_y][n_y] or [n_x][n_x] */
} fitter;

static size_t highest_degree(size_t count, size_t n_x, bool cautious)
{
    const size_t each = cautious ? DLF_CAUTIOUS_ROWS_PER_TERM : DLF_TREND_ROWS_PER_TERM;
    const double most = (double)dlf_min(count / each, DLF_TREND_MOST_TERMS);
    size_t degree = 1;

    while (degree < DLF_HIGHEST_DEGREE && dlf_polynomial_size(n_x, degree + 1) <= most)
        degree++;
    return degree;
}

/* Sets the features of the block of rows that starts at `first`, and returns its length. */
static size_t load_block(const fitter *f, size_t first, double *features)
{
    const size_t rows = dlf_min(BLOCK, f->count - first);

    dlf_polynomial_features(&f->trend->polynomial, rows, f->x + first * f->n_x, features);
    return rows;
}

/* With work[2][n_terms][BLOCK]. */
static void measure_leverage(const fitter *f, size_t output, const double *root, double *work)
{
    const size_t m = f->trend->polynomial.n_terms;
    double *product = work + m * BLOCK;

    for (size_t first = 0; first < f->count; first += BLOCK) {
        const size_t rows = load_block(f, first, work);

        dlf_gemm(DLF_TT, rows, m, m, 1, work, root, 0, product);
        for (size_t r = 0; r < rows; r++)
            f->leverage[(first + r) * f->n_y + output] =
                fmin(dlf_dot(m, product + r * m, product + r * m), 0.99);
    }
}

/* The shrinkage target as constraints on the present polynomial. Their count stays 0 if there is no
 * target, or if it lies outside the rows, where the polynomial means nothing. */
static bool constrain(fitter *f, dlf_constraints *c)
{
    const dlf_trend *trend = f->trend;
    const size_t n = f->n_x, n_y = f->n_y, m = trend->polynomial.n_terms;
    const double step = 1e-4;
    double point[DLF_MAX_PARAMETERS], confined[DLF_MAX_PARAMETERS], value[DLF_MAX_PARAMETERS] = {0};

    if (!f->target)
        return true;
    dlf_affine_apply(&trend->input, 1, f->target->point, point);
    dlf_trend_confine(trend, 1, point, confined);
    if (memcmp(point, confined, n * sizeof *point) != 0)
        return true;
    *c = (dlf_constraints){m,
                           n_y,
                           n + 1,
                           dlf_matrix(&f->scratch, n + 1, m),
                           dlf_matrix(&f->scratch, n_y, n + 1),
                           dlf_matrix(&f->scratch, n_y, (n + 1) * m),
                           f->target};
    double *slopes = dlf_matrix(&f->scratch, n, m), *wanted = dlf_matrix(&f->scratch, n_y, n);

    if (f->scratch.failed)
        return false;
    dlf_polynomial_features(&trend->polynomial, 1, point, c->matrix + n * m);
    for (size_t j = 0; j < n; j++) {
        confined[j] = point[j] + step;
        dlf_polynomial_features(&trend->polynomial, 1, confined, slopes + j * m);
        confined[j] = point[j] - step;
        dlf_polynomial_features(&trend->polynomial, 1, confined, f->features);
        confined[j] = point[j];
        for (size_t t = 0; t < m; t++)
            slopes[j * m + t] = (slopes[j * m + t] - f->features[t]) / (2 * step);
    }
    dlf_gemm(DLF_TN, n, m, n, 1, trend->input.matrix, slopes, 0, c->matrix);
    dlf_gemm(DLF_NN, n_y, n, n_y, 1, trend->output.matrix, f->target->slope, 0, wanted);
    if (f->target->mean)
        dlf_affine_apply(&trend->output, 1, f->target->mean, value);
    for (size_t i = 0; i < n_y; i++) {
        memcpy(c->targets + i * (n + 1), wanted + i * n, n * sizeof *wanted);
        c->targets[i * (n + 1) + n] = value[i];
    }
    return true;
}

/* Draws from the regression's own uncertainty, for noise of variance 1. */
static void draw_errors(const fitter *f, size_t output, const double *root, double *work)
{
    const size_t m = f->trend->polynomial.n_terms;
    dlf_rng rng = dlf_stream(f->count, DLF_FOR_ERRORS, output);

    dlf_normals(&rng, DLF_TREND_ERRORS * m, work);
    dlf_gemm(DLF_NN, DLF_TREND_ERRORS, m, m, 1, work, root, 0,
             f->trend->errors + output * DLF_TREND_ERRORS * m);
}

/* To the noise that the regression saw, which is what the control leaves. */
static void scale_errors(fitter *f)
{
    const size_t size = DLF_TREND_ERRORS * f->trend->polynomial.n_terms;

    for (size_t i = 0; i < f->n_y; i++) {
        double variance = 0;

        for (size_t k = i; k < f->count * f->n_y; k += f->n_y)
            variance += pow(f->residuals[k] - f->control[k], 2) / (double)f->count;
        for (size_t k = i * size; k < (i + 1) * size; k++)
            f->trend->errors[k] *= sqrt(variance);
    }
}

static void sum_part(void *context, size_t part)
{
    const fitter *f = context;
    const size_t m = f->trend->polynomial.n_terms, n_y = f->n_y;
    double *features = f->features + part * m * BLOCK;

    for (size_t first = part * BLOCK; first < f->count; first += (size_t)PARTS * BLOCK) {
        const size_t rows = load_block(f, first, features);
        const bool more = first > part * BLOCK;

        dlf_gemm(DLF_NT, m, m, rows, 1, features, features, more, f->gram + part * m * m);
        dlf_gemm(DLF_TT, n_y, m, rows, 1, f->y + first * n_y, features, more,
                 f->projections + part * n_y * m);
    }
}

static void sum_products(fitter *f)
{
    const size_t m = f->trend->polynomial.n_terms,
                 parts = dlf_min(PARTS, dlf_pieces(f->count, BLOCK));

    dlf_parallel_for(f->executor, parts, sum_part, f);
    for (size_t part = 1; part < parts; part++) {
        for (size_t k = 0; k < m * m; k++)
            f->gram[k] += f->gram[part * m * m + k];
        for (size_t k = 0; k < f->n_y * m; k++)
            f->projections[k] += f->projections[part * f->n_y * m + k];
    }
}

typedef struct {
    const fitter *f;
    bool last;
    dlf_constraints constraints;
    atomic_bool failed, out_of_memory;
} regression_pass;

static void regress_output(void *context, size_t i)
{
    regression_pass *pass = context;
    const fitter *f = pass->f;
    const dlf_constraints *c = &pass->constraints;
    const size_t m = f->trend->polynomial.n_terms, n_y = f->n_y;
    dlf_regression rows = {f->count, f->gram, f->projections + i * m, 0};
    DLF_SCRATCH(arena);
    double *root = dlf_matrix(&arena, m, m), effective = 0;
    double *wider = pass->last && f->trend->errors ? dlf_matrix(&arena, m, m) : NULL;
    double *work = dlf_matrix(&arena, m, dlf_max(2 * (size_t)BLOCK, c->count));

    for (size_t r = 0; r < f->count; r++)
        rows.sum_of_squares += f->y[r * n_y + i] * f->y[r * n_y + i];
    if (arena.failed)
        pass->out_of_memory = true;
    if (arena.failed || !dlf_regress(&f->trend->polynomial, &rows, f->trend->coefficients + i * m,
                                     &effective, root, wider)) {
        pass->failed = true;
        return;
    }
    if (wider)
        draw_errors(f, i, wider, work);
    if (c->count) {
        dlf_gemm(DLF_NT, c->count, m, m, 1, c->matrix, root, 0, work);
        dlf_gemm(DLF_NN, c->count, m, m, 1, work, root, 0, c->gains + i * c->count * m);
    }
    if (pass->last && f->count < ROWS_PER_TERM_FOR_EVEN_LEVERAGE * m)
        measure_leverage(f, i, root, work);
    else
        for (size_t r = 0; r < f->count; r++)
            f->leverage[r * n_y + i] = effective / (double)f->count;
}

static bool regress_outputs(fitter *f, bool last)
{
    regression_pass pass = {.f = f, .last = last};

    if (last && !constrain(f, &pass.constraints))
        return false;
    sum_products(f);
    dlf_parallel_for(f->executor, f->n_y, regress_output, &pass);
    f->scratch.failed |= pass.out_of_memory;
    return !pass.failed && (!pass.constraints.count ||
                            dlf_shrink_coefficients(&pass.constraints, f->trend->coefficients,
                                                    f->trend->n_errors, f->trend->errors));
}

static bool shrink_noise(fitter *f)
{
    const size_t n = f->n_y;
    const double *map = f->trend->output.matrix;
    double *half = dlf_matrix(&f->scratch, n, n), *predicted = dlf_matrix(&f->scratch, n, n);

    if (f->scratch.failed)
        return false;
    dlf_gemm(DLF_NN, n, n, n, 1, map, f->target->covariance, 0, half);
    dlf_gemm(DLF_NT, n, n, n, 1, half, map, 0, predicted);
    return dlf_shrink_covariance(n, f->count, predicted, f->target->fitted_covariances, f->square,
                                 &f->trend->noise_error);
}

static void set_region(fitter *f)
{
    dlf_trend *trend = f->trend;

    for (size_t r = 0; r < f->count; r++) {
        const double *x = f->x + r * f->n_x;

        trend->radius = fmax(trend->radius, dlf_trend_reach * sqrt(dlf_dot(f->n_x, x, x)));
        for (size_t j = 0; j < f->n_x; j++) {
            trend->low[j] = fmin(trend->low[j], dlf_trend_reach * x[j]);
            trend->high[j] = fmax(trend->high[j], dlf_trend_reach * x[j]);
        }
    }
}

/* Sets f->control, and f->y without it. */
static void map_outputs(fitter *f)
{
    const dlf_affine *map = &f->trend->output;

    dlf_affine_apply(map, f->count, f->raw_y, f->y);
    if (f->raw_control)
        dlf_gemm(DLF_NT, f->count, f->n_y, f->n_y, 1, f->raw_control, map->matrix, 0, f->control);
    for (size_t k = 0; k < f->count * f->n_y; k++)
        f->y[k] -= f->control[k];
}

/* Fits one degree in the present variables. Leaves the residuals, and in f->square the Cholesky
 * factor of their covariance. */
static bool fit_degree(fitter *f, size_t degree, bool last)
{
    dlf_trend *trend = f->trend;
    const size_t n_y = f->n_y;

    dlf_affine_apply(&trend->input, f->count, f->raw_x, f->x);
    map_outputs(f);
    if (last)
        set_region(f);
    if (!dlf_polynomial_init(&trend->polynomial, f->arena, f->n_x, degree) ||
        !regress_outputs(f, last))
        return false;
    memcpy(f->residuals, f->y, f->count * n_y * sizeof(double));
    for (size_t first = 0; first < f->count; first += BLOCK) {
        const size_t rows = load_block(f, first, f->features);

        dlf_gemm(DLF_TT, rows, n_y, trend->polynomial.n_terms, -1, f->features, trend->coefficients,
                 1, f->residuals + first * n_y);
    }
    for (size_t k = 0; k < f->count * n_y; k++)
        f->residuals[k] = f->residuals[k] / sqrt(1 - f->leverage[k]) + (last ? f->control[k] : 0);
    if (last && trend->errors)
        scale_errors(f);
    dlf_gemm(DLF_TN, n_y, n_y, f->count, 1 / (double)f->count, f->residuals, f->residuals, 0,
             f->square);
    /* A simulator with no noise must not give a likelihood too thin to sample. */
    for (size_t k = 0; last && k < f->count * n_y; k++)
        f->square[k % n_y * (n_y + 1)] += least_noise * f->y[k] * f->y[k] / (double)f->count;
    return (!last || !f->target || shrink_noise(f)) && dlf_regular_factor(n_y, f->square);
}

/* Changes the outputs, and the coefficients with them, so that the residuals would be white. */
static void whiten_outputs(fitter *f)
{
    dlf_trend *trend = f->trend;
    const size_t m = trend->polynomial.n_terms;
    const double log_det = -dlf_cholesky_log_det(f->n_y, f->square);

    dlf_lower_invert(f->n_y, f->square);
    dlf_affine_then(&trend->output, f->square, log_det);
    memcpy(f->projections, trend->coefficients, f->n_y * m * sizeof(double));
    dlf_gemm(DLF_NN, f->n_y, m, f->n_y, 1, f->square, f->projections, 0, trend->coefficients);
}

/* Curvature is how much the Jacobian varies from row to row. Its principal axes, on the input side
 * and on the output side, become the new variables. */
static bool rotate(fitter *f)
{
    const dlf_polynomial *polynomial = &f->trend->polynomial;
    const size_t n_x = f->n_x, n_y = f->n_y, rows = dlf_min(BLOCK, f->count),
                 m = polynomial->n_terms;
    const double step = 1e-4;
    double values[DLF_MAX_PARAMETERS];
    double *x = dlf_matrix(&f->scratch, rows, n_x), *base = dlf_matrix(&f->scratch, rows, n_y);
    double *jacobian = dlf_matrix(&f->scratch, n_x, rows * n_y);

    if (f->scratch.failed)
        return false;
    for (size_t j = 0; j <= n_x; j++) {
        for (size_t r = 0; r < rows; r++)
            for (size_t k = 0; k < n_x; k++)
                x[r * n_x + k] = f->x[r * f->count / rows * n_x + k] + (k == j ? step : 0);
        dlf_polynomial_features(polynomial, rows, x, f->features);
        dlf_gemm(DLF_TT, rows, n_y, m, 1, f->features, f->trend->coefficients, 0,
                 j < n_x ? jacobian + j * rows * n_y : base);
    }
    for (double *slopes = jacobian; slopes < jacobian + n_x * rows * n_y; slopes += rows * n_y) {
        for (size_t k = 0; k < rows * n_y; k++)
            slopes[k] = (slopes[k] - base[k]) / step;
        dlf_moments(rows, n_y, slopes, NULL, values, f->square);
        for (size_t k = 0; k < rows * n_y; k++)
            slopes[k] -= values[k % n_y];
    }
    dlf_gemm(DLF_TN, n_y, n_y, n_x * rows, 1, jacobian, jacobian, 0, f->square);
    if (!dlf_eigen(n_y, f->square, values))
        return false;
    dlf_affine_then(&f->trend->output, f->square, 0);
    dlf_gemm(DLF_NT, n_x, n_x, rows * n_y, 1, jacobian, jacobian, 0, f->square);
    if (!dlf_eigen(n_x, f->square, values))
        return false;
    dlf_affine_then(&f->trend->input, f->square, 0);
    return true;
}

/* Whitens the residuals, and returns the optimism: a row left out of the fit has a residual that
 * is larger again by 1 / sqrt(1 - leverage). Overwrites the leverages. */
static double whiten_residuals(fitter *f)
{
    const size_t size = f->count * f->n_y;
    double *left_out = f->leverage;

    for (size_t k = 0; k < size; k++)
        left_out[k] = f->control[k] + (f->residuals[k] - f->control[k]) / sqrt(1 - f->leverage[k]);
    dlf_lower_solve(f->n_y, f->square, f->count, left_out);
    dlf_lower_solve(f->n_y, f->square, f->count, f->residuals);
    return (dlf_dot(size, left_out, left_out) - dlf_dot(size, f->residuals, f->residuals)) /
           (2 * (double)f->count);
}

/* x is white, so the best plane's slope is a plain covariance. */
static void set_slope(fitter *f)
{
    dlf_trend *trend = f->trend;

    map_outputs(f);
    dlf_gemm(DLF_TN, f->n_y, f->n_x, f->count, 1 / (double)f->count, f->y, f->x, 0, trend->slope);
}

/* After the outputs' last change, which f->square holds. */
static bool whiten_errors(fitter *f)
{
    const size_t size = DLF_TREND_ERRORS * f->trend->polynomial.n_terms;
    const double *before = dlf_copy(&f->scratch, f->n_y * size, f->trend->errors);

    if (before)
        dlf_gemm(DLF_NN, f->n_y, size, f->n_y, 1, f->square, before, 0, f->trend->errors);
    return before != NULL;
}

static bool run_passes(fitter *f, size_t top, double *optimism)
{
    const size_t degrees[] = {1, 2, 3};

    for (size_t pass = 0; pass < DLF_COUNT(degrees) && (pass == 0 || top > 1); pass++) {
        if (!fit_degree(f, dlf_min(degrees[pass], top), false))
            return false;
        whiten_outputs(f);
        if (pass > 0 && !rotate(f))
            return false;
    }
    if (!fit_degree(f, top, true))
        return false;
    *optimism = whiten_residuals(f);
    whiten_outputs(f);
    set_slope(f);
    if (!isfinite(*optimism) || !f->trend->errors)
        return isfinite(*optimism);
    f->scratch.failed |= !whiten_errors(f) || !dlf_trend_draw_in(f->trend, f->count, f->x);
    return !f->scratch.failed;
}

dlf_status dlf_trend_fit(dlf_trend *trend, dlf_arena *arena, const dlf_trend_rows *rows,
                         double *residuals, double *optimism, dlf_error *err)
{
    const size_t count = rows->count, n_x = rows->n_x, n_y = rows->n_y;
    const double *x = rows->x, *y = rows->y;
    const size_t top = rows->straight ? 1 : highest_degree(count, n_x, rows->cautious),
                 m = (size_t)dlf_polynomial_size(n_x, top);
    fitter f = {trend,
                arena,
                {0},
                count,
                n_x,
                n_y,
                x,
                y,
                rows->target,
                rows->control,
                rows->executor,
                .residuals = residuals};
    dlf_status status = DLF_OK;

    *trend = (dlf_trend){.coefficients = dlf_matrix(arena, n_y, m),
                         .slope = dlf_matrix(arena, n_y, n_x),
                         .low = dlf_vector(arena, n_x),
                         .high = dlf_vector(arena, n_x),
                         .n_errors = rows->draw_errors ? DLF_TREND_ERRORS : 0,
                         .errors = rows->draw_errors ? dlf_matrix(arena, n_y * DLF_TREND_ERRORS, m)
                                                     : NULL,
                         .noise_error = 1 / sqrt((double)count)};
    f.x = dlf_matrix(&f.scratch, count, n_x);
    f.y = dlf_matrix(&f.scratch, count, n_y);
    f.control = dlf_matrix(&f.scratch, count, n_y);
    f.leverage = dlf_matrix(&f.scratch, count, n_y);
    f.features = dlf_matrix(&f.scratch, PARTS * m, BLOCK);
    f.gram = dlf_matrix(&f.scratch, PARTS * m, m);
    f.projections = dlf_matrix(&f.scratch, PARTS * n_y, m);
    f.square = dlf_matrix(&f.scratch, dlf_max(n_x, n_y), dlf_max(n_x, n_y));

    if (f.scratch.failed || !dlf_affine_whitening(&trend->input, arena, count, n_x, x) ||
        !dlf_affine_whitening(&trend->output, arena, count, n_y, y) ||
        !run_passes(&f, top, optimism))
        status = f.scratch.failed || arena->failed
                     ? dlf_fail_memory(err)
                     : dlf_fail(err, DLF_ENUMERIC,
                                "the summaries of the simulations overflow double precision; "
                                "narrow the priors or rescale the data");
    dlf_arena_free(&f.scratch);
    return status;
}
