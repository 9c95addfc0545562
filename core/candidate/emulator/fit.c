/* An *equation* is an independent row less the mean of those rows, or a pair's weighted difference.
 * Each axis is a ridge regression on the equations, whose penalty the Bayesian evidence chooses. */
#include "core/candidate/emulator/fit.h"

#include "core/candidate/emulator/noise.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/scaling.h"

#include <math.h>
#include <string.h>

enum {
    MOST_BENT_TERMS = 256, /* a fit costs their cube */
    ROWS_PER_TERM = 4,
    HIGHEST_DEGREE = 6,
    SPARE_AXES = 24, /* beyond one for each parameter: curvature moves the mean along these */
    PENALTIES = 24,
    /* Data that are too many for one covariance are whitened in runs of this length, which costs
       width and not truth, since the axes get a covariance of their own. */
    RUN = 256,
    FEWEST_PAIRS = 12,
    ROWS_TESTED = 256,
};

/* The prior sd of a coefficient: of a linear term; and the factor for each further degree. */
static const double linear_sd = 30, degree_factor = 0.3;

/* The axes come from a fit with this penalty, which leaves out terms that the rows hardly span. */
static const double axes_penalty = 100;

/* Past this weight, pairs would teach the mean how the noise's size follows the parameters. */
static const double heaviest_pair = 1000;

/* A mean that misses less than this chi^2 of a pair moves no posterior by much. */
static const double misfit_allowed = 0.3;

/* Noise counts as normal if its skewness and excess kurtosis are within the first of zero, beyond
 * their errors, and its chi^2 scatters by less than the second times as much as it should. */
static const double shape_allowed = 0.1, scatter_allowed = 1.6;

typedef struct {
    dlf_arena arena;
    const dlf_emulator_rows *rows;
    dlf_emulator *model;
    size_t m, d, k; /* terms but the constant, data, and axes */
    double pair_weight;
    double *prior_sd;       /* [n_terms] */
    const double *scale;    /* [d]: one over each datum's sd */
    double *mean_features;  /* [m] */
    double *basis, *powers; /* [m][m], [m]: the eigenvectors and eigenvalues of the features */
    double *x, *y;          /* [count][m] in that basis, [count][d] scaled: of the equations */
    double *cross;          /* [m][d] */
    double *whitener;       /* [d][run]: each run's own square */
    size_t run;
    double *axes;   /* [k][d], whitened */
    double *shares; /* [count][k]: each equation's in each axis */
} fitter;

size_t dlf_emulator_fewest_rows(size_t n)
{
    return 3 * n + 24;
}

/* Takes the terms of the largest prior sd first. Raising only a term's last parameter, or a later
 * one, makes each product once. */
static bool choose_terms(fitter *f, const double *curvature)
{
    dlf_emulator *model = f->model;
    const size_t n = model->region.n;
    const size_t room =
        1 + n + (curvature ? dlf_min(f->rows->count / ROWS_PER_TERM, MOST_BENT_TERMS) : 0);
    double *offers = dlf_matrix(&f->arena, room, n); /* the sd of each term times each parameter */
    size_t *degrees = DLF_NEW(&f->arena, size_t, room);

    model->terms = DLF_NEW(&model->arena, dlf_monomial, room);
    f->prior_sd = dlf_vector(&f->arena, room);
    if (f->arena.failed || !model->terms || !n)
        return false;
    for (model->n_terms = 1; model->n_terms < room; model->n_terms++) {
        const size_t t = model->n_terms;
        size_t best = t - 1;

        for (size_t j = 0; t > n && j < t * n; j++)
            best = offers[j] > offers[best] ? j : best;
        if (t > n && !(offers[best] > 0))
            break;
        const dlf_monomial term = model->terms[t] = (dlf_monomial){best / n, best % n};
        const double sd = t > n || !curvature ? offers[best] : curvature[term.parameter];

        f->prior_sd[t] = t > n ? sd : linear_sd;
        offers[best] = 0;
        degrees[t] = degrees[term.parent] + 1;
        for (size_t a = term.parameter; curvature && degrees[t] < HIGHEST_DEGREE && a < n; a++)
            offers[t * n + a] = sd * degree_factor * curvature[a];
    }
    f->m = model->n_terms - 1;
    return true;
}

/* Turns the rows x[count][width] into equations, and sets the mean[width] that they lose. */
static void make_equations(const fitter *f, size_t width, double *x, double *mean)
{
    const dlf_emulator_rows *rows = f->rows;
    const double weight = sqrt(f->pair_weight / 2);

    for (size_t r = rows->independent; r < rows->count; r++) {
        const double *partner = x + rows->partner[r - rows->independent] * width;

        for (size_t i = 0; i < width; i++)
            x[r * width + i] = weight * (x[r * width + i] - partner[i]);
    }
    for (size_t r = 0; r < rows->independent; r++)
        for (size_t i = 0; i < width; i++)
            mean[i] += x[r * width + i] / (double)rows->independent;
    for (size_t r = 0; r < rows->independent; r++)
        for (size_t i = 0; i < width; i++)
            x[r * width + i] -= mean[i];
}

static bool set_features(fitter *f)
{
    const size_t count = f->rows->count, m = f->m;
    DLF_SCRATCH(arena);
    double *z = dlf_matrix(&arena, count, f->model->region.n);
    double *by_term = dlf_matrix(&arena, m + 1, count), *by_row = dlf_matrix(&arena, count, m);

    f->mean_features = dlf_vector(&f->arena, m);
    f->basis = dlf_matrix(&f->arena, m, m);
    f->powers = dlf_vector(&f->arena, m);
    f->x = dlf_matrix(&f->arena, count, m);
    f->arena.failed |= arena.failed;
    if (f->arena.failed)
        return false;
    dlf_region_place(&f->model->region, count, f->rows->values, z);
    dlf_emulator_features(f->model, count, z, by_term);
    for (size_t r = 0; r < count; r++)
        for (size_t t = 0; t < m; t++)
            by_row[r * m + t] = f->prior_sd[1 + t] * by_term[(1 + t) * count + r];
    make_equations(f, m, by_row, f->mean_features);
    dlf_gram(count, m, m, 1, by_row, 0, f->basis);
    if (!dlf_eigen(m, f->basis, f->powers))
        return false;
    for (size_t t = 0; t < m; t++)
        f->powers[t] = fmax(f->powers[t], 0);
    dlf_gemm(DLF_NT, count, m, m, 1, by_row, f->basis, 0, f->x);
    return true;
}

static bool set_data(fitter *f)
{
    const dlf_emulator_rows *rows = f->rows;
    const size_t d = f->d;
    double *mean = dlf_vector(&f->arena, d);
    dlf_scaling scaling;

    f->y = dlf_matrix(&f->arena, rows->count, d);
    f->cross = dlf_matrix(&f->arena, f->m, d);
    f->model->origin = dlf_vector(&f->model->arena, d);
    if (f->arena.failed || !f->model->origin ||
        !dlf_scaling_fit(&scaling, &f->arena, DLF_AS_THEY_ARE, rows->independent, d, rows->data))
        return false;
    memcpy(f->model->origin, scaling.terms + d, d * sizeof(double));
    f->scale = scaling.terms + 2 * d;
    for (size_t r = 0; r < rows->count; r++)
        for (size_t i = 0; i < d; i++)
            f->y[r * d + i] = (rows->data[r * d + i] - f->model->origin[i]) * f->scale[i];
    make_equations(f, d, f->y, mean);
    dlf_gemm(DLF_TN, f->m, d, rows->count, 1, f->x, f->y, 0, f->cross);
    return true;
}

/* Each of x[count][d] through the whitener, or through its transpose. NULL if out of memory. */
static double *whiten(fitter *f, dlf_transpose form, size_t count, const double *x)
{
    double *out = dlf_matrix(&f->arena, count, f->d);
    double *from = dlf_matrix(&f->arena, 2 * count, f->run);

    for (size_t first = 0; !f->arena.failed && first < f->d; first += f->run) {
        const size_t size = dlf_min(f->run, f->d - first);
        double *to = from + count * size;

        dlf_submatrix(x + first, f->d, count, NULL, size, NULL, from);
        dlf_gemm(form, count, size, size, 1, from, f->whitener + first * f->run, 0, to);
        for (size_t r = 0; r < count; r++)
            memcpy(out + r * f->d + first, to + r * size, size * sizeof *out);
    }
    return f->arena.failed ? NULL : out;
}

/* Whether white[count][n] look like draws of one standard normal: by their skewness, their
 * kurtosis, and the scatter of their rows' sizes. */
static bool look_normal(size_t count, size_t n, const double *white)
{
    const double size = (double)(count * n), variance = dlf_dot(count * n, white, white) / size;
    double cubes = 0, fourths = 0, scatter = 0;

    for (const double *row = white; row < white + count * n; row += n) {
        for (size_t i = 0; i < n; i++) {
            cubes += row[i] * row[i] * row[i] / size;
            fourths += row[i] * row[i] * row[i] * row[i] / size;
        }
        scatter += pow(dlf_dot(n, row, row) / variance - (double)n, 2) / (2 * size);
    }
    return fabs(cubes) / pow(variance, 1.5) < shape_allowed + 3 * sqrt(6 / size) &&
           fabs(fourths / (variance * variance) - 3) < shape_allowed + 3 * sqrt(24 / size) &&
           scatter < scatter_allowed;
}

/* The noise is what a fit with hardly any penalty leaves. One fit for all the data keeps any linear
 * relation among them exact. */
static bool fit_noise(fitter *f)
{
    const size_t count = f->rows->independent, m = f->m, d = f->d;
    const double penalty = 1e-2 + 1e-13 * f->powers[m - 1];
    DLF_SCRATCH(arena);
    double *slopes = dlf_copy(&arena, m * d, f->cross);
    double *residuals = dlf_copy(&arena, count * d, f->y), degrees = (double)count - 1;
    const size_t tested = dlf_min(count, ROWS_TESTED);
    double *evened = dlf_matrix(&arena, tested, d);

    f->run = d <= DLF_LARGEST_COVARIANCE ? d : RUN;
    f->whitener = dlf_matrix(&f->arena, d, f->run);
    f->arena.failed |= arena.failed;
    if (f->arena.failed)
        return false;
    for (size_t t = 0; t < m; t++)
        for (size_t i = 0; i < d; i++)
            slopes[t * d + i] /= f->powers[t] + penalty;
    dlf_gemm(DLF_NN, count, d, m, -1, f->x, slopes, 1, residuals);
    for (size_t r = 0; r < count; r++) {
        double leverage = 0;

        for (size_t t = 0; t < m; t++)
            leverage += f->x[r * m + t] * f->x[r * m + t] / (f->powers[t] + penalty);
        degrees -= leverage;
        for (size_t i = 0; r < tested && i < d; i++)
            evened[r * d + i] = residuals[r * d + i] / sqrt(fmax(1 - leverage, 1e-3));
    }
    for (size_t first = 0; first < d; first += f->run) {
        const size_t size = dlf_min(f->run, d - first);
        double *square = f->whitener + first * f->run;

        dlf_gram(count, size, d, 1 / degrees, residuals + first, 0, square);
        /* A datum with no noise gets a little, far above rounding. */
        for (size_t i = 0; i < size; i++)
            square[i * (size + 1)] += f->scale[first + i] > 0 ? 1e-14 : 0;
        if (!dlf_noise_whitener(size, degrees, square))
            return false;
    }
    const double *white = whiten(f, DLF_NT, tested, evened);

    f->model->normal = white && look_normal(tested, d, white);
    return white != NULL;
}

/* The principal axes of the fitted mean, as a projection[k][d] of the scaled data. Only the first,
 * and those that stand clear of what noise would make (Marchenko and Pastur 1967), are kept. Sets
 * f->shares. */
static double *find_axes(fitter *f)
{
    const size_t m = f->m, d = f->d, order = dlf_min(m, d);
    const size_t most = dlf_min(order, f->model->region.n + SPARE_AXES);
    double *moves = whiten(f, DLF_NT, m, f->cross), *products = dlf_matrix(&f->arena, order, order);
    double *sizes = dlf_vector(&f->arena, order), *axes = dlf_matrix(&f->arena, most, d);
    double *mixes = dlf_matrix(&f->arena, most, m), measured = 0;

    f->shares = dlf_matrix(&f->arena, f->rows->count, most);
    if (f->arena.failed)
        return NULL;
    for (size_t t = 0; t < m; t++) {
        measured += f->powers[t] / (f->powers[t] + axes_penalty);
        for (size_t i = 0; i < d; i++)
            moves[t * d + i] /= sqrt(f->powers[t] + axes_penalty);
    }
    if (d < m)
        dlf_gram(m, d, d, 1, moves, 0, products);
    else
        dlf_gemm(DLF_NT, m, m, d, 1, moves, moves, 0, products);
    if (!dlf_eigen(order, products, sizes) || !(sizes[order - 1] > 0))
        return NULL;
    const double edge = fmax(pow(sqrt((double)d) + sqrt(measured), 2), 1e-14 * sizes[order - 1]);

    for (size_t j = order; j-- > order - most && (!f->k || sizes[j] > edge); f->k++) {
        double *axis = axes + f->k * d, *mix = mixes + f->k * m;

        if (d < m)
            memcpy(axis, products + j * d, d * sizeof *axis);
        else
            dlf_gemm(DLF_NN, 1, d, m, 1 / sqrt(sizes[j]), products + j * m, moves, 0, axis);
        for (size_t t = 0; t < m; t++)
            mix[t] = dlf_dot(d, moves + t * d, axis) / sizes[j] / sqrt(f->powers[t] + axes_penalty);
    }
    dlf_gemm(DLF_NT, f->rows->count, f->k, m, 1, f->x, mixes, 0, f->shares);
    f->axes = axes;
    return whiten(f, DLF_NN, f->k, axes);
}

/* An axis is a sum over the equations, so each equation's own noise off the axes shows on them, as
 * no new data's would. With more data than rows that can swamp the signal. This takes it from
 * y[count][k], and returns a pair's mean square off the axes; or NaN if out of memory. */
static double remove_own_noise(fitter *f, double *y)
{
    const size_t first = f->rows->independent, pairs = f->rows->count - first, k = f->k;
    const double *white = whiten(f, DLF_NT, pairs, f->y + first * f->d);

    if (!white)
        return NAN;
    const double on_axes = dlf_dot(pairs * k, y + first * k, y + first * k);
    const double of_pair =
        fmax(dlf_dot(pairs * f->d, white, white) - on_axes, 0) / (double)dlf_max(pairs, 1);

    for (size_t j = 0; j < f->rows->count * k; j++)
        y[j] -= f->shares[j] * (j < first * k ? (double)(f->d - k) : of_pair);
    return of_pair;
}

/* Sets gains[t * k] = 1 / (power + penalty), or 0, for an axis whose products with the features are
 * cross[t * k]. */
static void choose_penalty(const fitter *f, const double *cross, double squares, double *gains)
{
    const double count = (double)f->rows->count;
    double best = -count * log(squares);

    for (int step = 0; step < PENALTIES; step++) {
        const double penalty = pow(10, step / 2.0 - 4) + 1e-14 * f->powers[f->m - 1];
        double left = squares, evidence = 0;

        for (size_t t = 0; t < f->m; t++) {
            left -= cross[t * f->k] * cross[t * f->k] / (f->powers[t] + penalty);
            evidence -= log1p(f->powers[t] / penalty);
        }
        evidence -= count * log(fmax(left, 1e-14 * squares));
        for (size_t t = 0; evidence > best && t < f->m; t++)
            gains[t * f->k] = 1 / (f->powers[t] + penalty);
        best = fmax(best, evidence);
    }
}

/* Returns slopes[m][k] in the features' basis, and overwrites the equations' y[count][k] with what
 * each would have left, had it been left out. NULL if out of memory. */
static double *regress_axes(fitter *f, double *y, double *fitted_squares)
{
    const size_t count = f->rows->count, m = f->m, k = f->k;
    double *slopes = dlf_matrix(&f->arena, m, k), *gains = dlf_matrix(&f->arena, m, k);
    double *squares = dlf_vector(&f->arena, k), *leverage = dlf_matrix(&f->arena, count, k);

    if (f->arena.failed)
        return NULL;
    dlf_gemm(DLF_TN, m, k, count, 1, f->x, y, 0, slopes);
    for (size_t j = 0; j < count * k; j++)
        squares[j % k] += y[j] * y[j];
    for (size_t j = 0; j < k; j++)
        choose_penalty(f, slopes + j, squares[j], gains + j);
    for (size_t j = 0; j < m * k; j++)
        slopes[j] *= gains[j];
    dlf_gemm(DLF_NN, count, k, m, -1, f->x, slopes, 1, y);
    *fitted_squares = dlf_dot(f->rows->independent * k, y, y);
    for (size_t j = 0; j < count * m; j++)
        f->x[j] *= f->x[j];
    dlf_gemm(DLF_NN, count, k, m, 1, f->x, gains, 0, leverage);
    for (size_t j = 0; j < count * k; j++)
        y[j] /= fmax(1 - leverage[j], 1e-3);
    return slopes;
}

/* An independent row has a unit variance in every whitened datum. A pair's is what it has off the
 * axes, and what the fit misses of it on them. */
static void weigh_pairs(const fitter *f, double off_axes, const double *missed)
{
    const size_t pairs = f->rows->count - f->rows->independent;

    /* A mean that moves along no more axes than there are parameters is not bent. */
    f->model->exact = f->k <= f->model->region.n;
    if (pairs < FEWEST_PAIRS)
        return;
    const double squares = off_axes + dlf_dot(pairs * f->k, missed, missed) / (double)pairs;

    f->model->exact |= squares / f->pair_weight < misfit_allowed;
    f->model->pair_weight = fmin(fmax(f->pair_weight * (double)f->d / squares, 1), heaviest_pair);
}

/* By each parameter's share of the bent terms, or of the slopes if there are none. */
static void measure_curvature(const fitter *f, const double *coefficients, const dlf_emulator *last)
{
    const dlf_emulator *model = f->model;
    const size_t n = model->region.n;
    double power[DLF_MAX_PARAMETERS] = {0}, most = 0;

    for (size_t t = model->n_terms > 1 + n ? 1 + n : 1; t < model->n_terms; t++)
        for (size_t j = 0; j < f->k; j++)
            for (size_t factor = t; factor; factor = model->terms[factor].parent)
                power[model->terms[factor].parameter] +=
                    pow(coefficients[j * model->n_terms + t], 2);
    for (size_t a = 0; a < n; a++)
        most = fmax(most, power[a]);
    for (size_t a = 0; a < n; a++) {
        const double own = most > 0 ? fmax(pow(power[a] / most, 0.25), 0.03) : 1;

        model->curvature[a] = last ? sqrt(own * last->curvature[a]) : own;
    }
}

/* coefficients[k][n_terms] of the model's own features. NULL if out of memory. */
static double *in_terms(fitter *f, const double *slopes)
{
    const size_t m = f->m;
    double *scaled = dlf_matrix(&f->arena, f->k, m), *out = dlf_matrix(&f->arena, f->k, m + 1);

    if (f->arena.failed)
        return NULL;
    dlf_gemm(DLF_TN, f->k, m, m, 1, slopes, f->basis, 0, scaled);
    for (size_t j = 0; j < f->k; j++) {
        out[j * (m + 1)] = -dlf_dot(m, scaled + j * m, f->mean_features);
        for (size_t t = 0; t < m; t++)
            out[j * (m + 1) + 1 + t] = scaled[j * m + t] * f->prior_sd[1 + t];
    }
    return out;
}

/* The frame is whitened as the axes were found, and then along them as the model is. */
static bool set_frame(fitter *f, const double *projection)
{
    const size_t k = f->k, d = f->d;
    dlf_emulator *model = f->model;
    dlf_emulator_frame *frame = &model->frame;
    double *change = dlf_copy(&f->arena, k * d, model->projection);
    size_t *kept = DLF_NEW(&f->arena, size_t, d);

    for (size_t i = 0; kept && i < d; i++)
        if (dlf_dot(d, f->whitener + i * d, f->whitener + i * d) > 0)
            kept[frame->size++] = i;
    frame->whitener = dlf_matrix(&model->arena, frame->size, d);
    frame->axes = dlf_matrix(&model->arena, k, frame->size);
    if (f->arena.failed || model->arena.failed)
        return false;
    for (size_t j = 0; j < k * d; j++)
        change[j] -= projection[j];
    dlf_submatrix(f->whitener, d, frame->size, kept, d, NULL, frame->whitener);
    dlf_submatrix(f->axes, d, k, NULL, frame->size, kept, frame->axes);
    dlf_gemm(DLF_TN, frame->size, d, k, 1, frame->axes, change, 1, frame->whitener);
    for (size_t j = 0; j < frame->size * d; j++)
        frame->whitener[j] *= f->scale[j % d];
    return true;
}

static bool fit_axes(fitter *f, const dlf_emulator *last, dlf_losses *losses)
{
    const dlf_emulator_rows *rows = f->rows;
    const double *projection = find_axes(f);
    const size_t k = f->k, d = f->d, own = rows->independent * k;
    dlf_emulator *model = f->model;
    double *y = dlf_matrix(&f->arena, rows->count, k), *whitener = dlf_matrix(&f->arena, k, k);
    double fitted = 0;

    model->n_axes = k;
    model->projection = dlf_matrix(&model->arena, k, d);
    model->coefficients = dlf_matrix(&model->arena, k, model->n_terms);
    model->curvature = dlf_vector(&model->arena, model->region.n);
    if (!projection || !k || f->arena.failed || model->arena.failed)
        return false;
    dlf_gemm(DLF_NT, rows->count, k, d, 1, f->y, projection, 0, y);
    const double off_axes = remove_own_noise(f, y);
    const double *slopes = regress_axes(f, y, &fitted);
    const double *coefficients = slopes ? in_terms(f, slopes) : NULL;

    dlf_gram(rows->independent, k, k, 1 / (double)rows->independent, y, 0, whitener);
    if (!coefficients || !dlf_noise_whitener(k, (double)rows->independent, whitener))
        return false;
    weigh_pairs(f, off_axes, y + own);
    measure_curvature(f, coefficients, last);
    dlf_gemm(DLF_NN, k, model->n_terms, k, 1, whitener, coefficients, 0, model->coefficients);
    dlf_gemm(DLF_NN, k, d, k, 1, whitener, projection, 0, model->projection);
    if (rows->framed && !set_frame(f, projection))
        return false;
    for (size_t j = 0; j < k * d; j++)
        model->projection[j] *= f->scale[j % d];
    *losses = (dlf_losses){(fitted / (double)own + DLF_LOG_2PI) * (double)k / 2,
                           (dlf_dot(own, y, y) / (double)own + DLF_LOG_2PI) * (double)k / 2};
    return dlf_all_finite(k * d, model->projection) &&
           dlf_all_finite(k * model->n_terms, model->coefficients);
}

bool dlf_emulator_fit(const dlf_emulator_rows *rows, const dlf_emulator *last, dlf_emulator **out,
                      dlf_losses *losses)
{
    dlf_emulator *model = *out = dlf_arena_object(sizeof *model);

    if (!model)
        return false;
    model->n_data = rows->n_data;
    model->pair_weight = last ? last->pair_weight : 0;
    fitter f = {.rows = rows,
                .model = model,
                .d = rows->n_data,
                .pair_weight = fmax(model->pair_weight, 1)};
    const bool fitted =
        dlf_region_fit(&model->region, &model->arena, rows->space, rows->count, rows->values) &&
        choose_terms(&f, last ? last->curvature : NULL) && set_features(&f) && set_data(&f) &&
        fit_noise(&f) && fit_axes(&f, last, losses);
    const bool ok = !f.arena.failed && !model->arena.failed;

    dlf_arena_free(&f.arena);
    if (!fitted) {
        dlf_arena_free(&model->arena);
        *out = NULL;
    }
    return ok;
}
