#include "core/fidelity/difference.h"

#include "core/base/sizes.h"
#include "core/fidelity/spikes.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { PASSES = 25, PASSES_AGAIN = 4, STRENGTHS = 31 };

/* The prior of the squared inverse lengths: their usual sum, and the variance of a logarithm. */
static const double usual_roughness = 0.05, log_variance = 4;

static const double longest_step = 0.7;

/* The rows' scale is part of each of these. */
typedef struct {
    dlf_arena arena;
    dlf_difference *fit;
    size_t count, d, k; /* rows, data, and axes with a strength of their own */
    double *kernel;     /* [count][count], without that scale */
    double *basis;      /* [count - 1][count]: the kernel's eigenvectors, but for the constant */
    double *powers;     /* [count - 1] */
    double *axes;       /* [k][d] */
    double *along;      /* [count][k] */
    double *rest;       /* [count][d] */
    double *pull;       /* [count][count]: twice the slope of the evidence in the kernel */
} pass;

void dlf_difference_kernel(size_t n, size_t count, const double *a, size_t points, const double *b,
                           double *out)
{
    dlf_gemm(DLF_NT, count, points, n, 1, a, b, 0, out);
    for (size_t j = 0; j < points; j++) {
        const double own = dlf_dot(n, b + j * n, b + j * n) / 2;

        for (size_t r = 0; r < count; r++)
            out[r * points + j] -= own;
    }
    for (size_t r = 0; r < count; r++) {
        const double own = dlf_dot(n, a + r * n, a + r * n) / 2;

        for (size_t j = 0; j < points; j++)
            out[r * points + j] = exp(out[r * points + j] - own);
    }
}

static double *filled(dlf_arena *arena, size_t count, double value)
{
    double *x = dlf_vector(arena, count);

    for (size_t i = 0; x && i < count; i++)
        x[i] = value;
    return x;
}

dlf_difference *dlf_difference_create(const dlf_difference_rows *rows, const dlf_difference *start)
{
    dlf_difference *self = dlf_arena_object(sizeof *self);

    if (!self)
        return NULL;
    dlf_arena *arena = &self->arena;

    self->rows = *rows;
    self->inverse_lengths = filled(arena, rows->n, sqrt(usual_roughness / (double)rows->n));
    self->scale = filled(arena, rows->d, 1);
    self->shared = dlf_vector(arena, rows->d);
    self->offset = dlf_vector(arena, rows->d);
    self->weights = dlf_matrix(arena, rows->count, rows->d);
    self->residuals = dlf_matrix(arena, rows->count, rows->d);
    self->doubts = dlf_matrix(arena, rows->count, rows->d);
    self->row_scale = filled(arena, rows->count, 1);
    self->steps = filled(arena, rows->n, start ? longest_step / 4 : longest_step);
    self->slopes = dlf_vector(arena, rows->n);
    /* A far row has to earn its weight, lest a wild one spoil the first pass. */
    for (size_t r = rows->near; !arena->failed && r < rows->count; r++)
        self->row_scale[r] = 1e-2;
    if (start && !arena->failed) {
        memcpy(self->inverse_lengths, start->inverse_lengths, rows->n * sizeof(double));
        memcpy(self->scale, start->scale, rows->d * sizeof(double));
        memcpy(self->shared, start->shared, rows->d * sizeof(double));
        memcpy(self->row_scale + rows->near, start->row_scale + start->rows.near,
               (rows->count - rows->near) * sizeof(double));
        self->passes = PASSES - PASSES_AGAIN;
    }
    if (!arena->failed)
        return self;
    dlf_arena_free(arena);
    return NULL;
}

/* The constant has a flat prior, so it is projected out, and given the least eigenvalue. */
static bool decompose_kernel(pass *p)
{
    const dlf_difference *f = p->fit;
    const size_t count = p->count, n = f->rows.n;
    const double *s = f->row_scale, total = dlf_dot(count, s, s);
    double *z = dlf_copy(&p->arena, count * n, f->rows.z), *sums = dlf_vector(&p->arena, count);
    double *matrix = dlf_matrix(&p->arena, count, count), *powers = dlf_vector(&p->arena, count);
    double whole = 0;

    p->kernel = dlf_matrix(&p->arena, count, count);
    if (p->arena.failed)
        return false;
    for (size_t j = 0; j < count * n; j++)
        z[j] *= f->inverse_lengths[j % n];
    dlf_difference_kernel(n, count, z, count, z, p->kernel);
    for (size_t r = 0; r < count; r++) {
        for (size_t j = 0; j < count; j++)
            sums[r] += p->kernel[r * count + j] * s[j] * s[j] / total;
        whole += sums[r] * s[r] * s[r] / total;
    }
    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < count; j++)
            matrix[r * count + j] =
                s[r] * s[j] * (p->kernel[r * count + j] - sums[r] - sums[j] + whole - 1 / total);
    if (!dlf_eigen(count, matrix, powers))
        return false;
    for (size_t j = 0; j < count; j++)
        powers[j] = fmax(powers[j], 0);
    p->basis = matrix + count;
    p->powers = powers + 1;
    return true;
}

/* Sets the rest to what is to be fitted, and the offset to its weighted mean, which it loses. */
static void take_targets(const pass *p)
{
    const dlf_difference *f = p->fit;
    const double *s = f->row_scale, total = dlf_dot(p->count, s, s);

    memset(f->offset, 0, p->d * sizeof *f->offset);
    for (size_t j = 0; j < p->count * p->d; j++) {
        const size_t r = j / p->d, i = j % p->d;

        p->rest[j] = (f->rows.expensive[j] - f->shared[i] * f->rows.cheap[j]) / f->scale[i];
        f->offset[i] += p->rest[j] * s[r] * s[r] / total;
    }
    for (size_t j = 0; j < p->count * p->d; j++)
        p->rest[j] = (p->rest[j] - f->offset[j % p->d]) * s[j / p->d];
}

/* Moves the rest's part along the axes from `first` on into along[count][p->k - first]. */
static void take_along(const pass *p, size_t first, double *along)
{
    const double *axes = p->axes + first * p->d;

    dlf_gemm(DLF_NT, p->count, p->k - first, p->d, 1, p->rest, axes, 0, along);
    dlf_gemm(DLF_NN, p->count, p->d, p->k - first, -1, along, axes, 1, p->rest);
}

/* A spike is a sum over the rows, so each row's own noise shows on it as no new data's would. That
 * share is given back to the rest, in its size if not in its direction. */
static bool split_targets(pass *p)
{
    const dlf_difference_rows *rows = &p->fit->rows;
    const size_t count = p->count, d = p->d;
    dlf_spikes spikes = {0};

    p->axes = dlf_matrix(&p->arena, dlf_min(rows->n_axes + count, d + 1), d);
    p->rest = dlf_matrix(&p->arena, count, d);
    double *first = dlf_matrix(&p->arena, count, rows->n_axes);

    if (p->arena.failed)
        return false;
    for (size_t a = 0; a < rows->n_axes && p->k < d; a++) {
        double *axis = p->axes + p->k * d;

        for (size_t i = 0; i < d; i++)
            axis[i] = rows->axes[a * d + i] / p->fit->scale[i];
        const double before = dlf_dot(d, axis, axis);
        const double own = dlf_remove_along(d, p->axes, p->k, axis);

        for (size_t i = 0; own > 1e-12 * before && i < d; i++)
            axis[i] /= sqrt(own);
        p->k += own > 1e-12 * before;
    }
    const size_t given = p->k;

    take_targets(p);
    take_along(p, 0, first);
    if (given < d && !dlf_find_spikes(count, d, d - given, p->rest, &p->arena, &spikes))
        return false;
    double *second = dlf_matrix(&p->arena, count, spikes.count);

    p->k += spikes.count;
    p->along = dlf_matrix(&p->arena, count, p->k);
    if (p->arena.failed)
        return false;
    for (size_t j = 0; j < spikes.count * d; j++)
        p->axes[given * d + j] = spikes.directions[j];
    take_along(p, given, second);
    for (size_t r = 0; r < count; r++) {
        memcpy(p->along + r * p->k, first + r * given, given * sizeof *first);
        for (size_t a = 0; a < spikes.count; a++)
            p->along[r * p->k + given + a] =
                second[r * spikes.count + a] *
                (1 - spikes.bulk * (double)(d - p->k) / (double)count / spikes.variances[a]);
    }
    for (size_t j = 0; j < count * d; j++)
        p->rest[j] /= sqrt(1 - (double)spikes.count / (double)count);
    return true;
}

/* The variance of the difference over that of the noise, by the evidence of targets whose squares
 * in the kernel's basis are these. Sets *noise to their sum in units of their variances. */
static double choose_strength(const pass *p, const double *squares, double *noise)
{
    const size_t m = p->count - 1;
    double best = 0, least = INFINITY;

    *noise = 1;
    for (int step = 0; step <= STRENGTHS; step++) {
        const double strength = step ? pow(10, (step - 7) / 3.0) : 0;
        double sum = 1e-200, cost = 0;

        for (size_t t = 0; t < m; t++) {
            sum += squares[t] / (1 + strength * p->powers[t]);
            cost += log1p(strength * p->powers[t]);
        }
        cost += (double)m * log(sum);
        if (cost < least) {
            least = cost;
            best = strength;
            *noise = sum;
        }
    }
    return best;
}

/* Fits y[count][width], which spans so many dimensions with one strength. It adds to the fit's
 * arrays along `axis`; or, if that is NULL, as it is. */
static bool fit_group(const pass *p, const double *y, size_t width, size_t dimensions,
                      const double *axis, double *lessening)
{
    const size_t count = p->count, m = count - 1, d = p->d;
    const dlf_difference *f = p->fit;
    DLF_SCRATCH(arena);
    double *turned = dlf_matrix(&arena, m, width), *solved = dlf_matrix(&arena, count, width);
    double *squares = dlf_vector(&arena, m), *precision = dlf_vector(&arena, count), noise = 0;

    if (arena.failed)
        return false;
    dlf_gemm(DLF_NN, m, width, count, 1, p->basis, y, 0, turned);
    for (size_t t = 0; t < m; t++)
        squares[t] = dlf_dot(width, turned + t * width, turned + t * width);
    const double strength = choose_strength(p, squares, &noise);

    for (size_t t = 0; t < m; t++) {
        const double kept = 1 / (1 + strength * p->powers[t]);

        lessening[t] += strength * (double)dimensions * kept;
        for (size_t j = 0; j < width; j++)
            turned[t * width + j] *= kept;
        for (size_t r = 0; r < count; r++)
            precision[r] += kept * p->basis[t * count + r] * p->basis[t * count + r];
    }
    dlf_gemm(DLF_TN, count, width, m, 1, p->basis, turned, 0, solved);
    dlf_gemm(DLF_NT, count, count, width, strength * (double)(m * dimensions) / noise, solved,
             solved, 1, p->pull);
    for (size_t r = 0; r < count; r++) {
        const double left = 1 / (precision[r] * f->row_scale[r]);
        const double doubted = left * sqrt(fmax(1 - precision[r], 0));

        for (size_t i = 0; i < d; i++) {
            const double value = axis ? solved[r] * axis[i] : solved[r * d + i];

            f->weights[r * d + i] += value * strength * f->row_scale[r];
            f->residuals[r * d + i] += value * left;
            f->doubts[r * d + i] += value * doubted;
        }
    }
    return true;
}

static bool fit_groups(pass *p)
{
    const size_t count = p->count, m = count - 1, size = count * p->d * sizeof(double);
    const dlf_difference *f = p->fit;
    const double *s = f->row_scale, total = dlf_dot(count, s, s);
    double *column = dlf_vector(&p->arena, count), *lessening = dlf_vector(&p->arena, m);
    double *lessened = dlf_copy(&p->arena, m * count, p->basis);

    p->pull = dlf_matrix(&p->arena, count, count);
    bool ok = !p->arena.failed;

    memset(f->weights, 0, size);
    memset(f->residuals, 0, size);
    memset(f->doubts, 0, size);
    for (size_t a = 0; ok && a < p->k; a++) {
        dlf_submatrix(p->along + a, p->k, count, NULL, 1, NULL, column);
        ok = fit_group(p, column, 1, 1, p->axes + a * p->d, lessening);
    }
    if (!ok || (p->k < p->d && !fit_group(p, p->rest, p->d, p->d - p->k, NULL, lessening)))
        return false;
    for (size_t j = 0; j < m * count; j++)
        lessened[j] *= lessening[j / count];
    dlf_gemm(DLF_TN, count, count, m, -1, lessened, p->basis, 1, p->pull);
    memset(column, 0, count * sizeof *column);
    for (size_t j = 0; j < count * count; j++)
        column[j % count] += p->kernel[j] * s[j / count] * s[j / count] / total;
    dlf_gemm(DLF_NN, 1, p->d, count, -1, column, f->weights, 1, f->offset);
    return true;
}

/* One step of resilient gradient ascent (Riedmiller and Braun 1993), which needs only signs. */
static void climb_lengths(const pass *p)
{
    const dlf_difference *f = p->fit;
    const size_t n = f->rows.n, count = p->count;
    double slopes[DLF_MAX_PARAMETERS] = {0}, mean = 0;

    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < r; j++) {
            const double pull = p->pull[r * count + j] * p->kernel[r * count + j] *
                                f->row_scale[r] * f->row_scale[j];
            const double *x = f->rows.z + r * n, *y = f->rows.z + j * n;

            for (size_t a = 0; a < n; a++)
                slopes[a] -= pull * (x[a] - y[a]) * (x[a] - y[a]) / 2;
        }
    for (size_t a = 0; a < n; a++)
        mean += 2 * log(f->inverse_lengths[a]) / (double)n;
    for (size_t a = 0; a < n; a++) {
        const double roughness = f->inverse_lengths[a] * f->inverse_lengths[a];
        const double common = (mean - log(usual_roughness / (double)n)) / (double)n;
        const double slope =
            slopes[a] * roughness - (log(roughness) - mean + common) / log_variance;

        f->steps[a] =
            slope * f->slopes[a] < 0 ? f->steps[a] / 2 : fmin(1.2 * f->steps[a], longest_step);
        f->inverse_lengths[a] *= exp(copysign(f->steps[a], slope) / 2);
        f->slopes[a] = slope;
    }
}

/* Draws estimates x[count], which have these variances, towards their mean, as far as their
 * scatter allows (DerSimonian and Laird 1986). */
static void pool(size_t count, double *x, const double *variances)
{
    double total = 0, squares = 0, mean = 0, excess = 1 - (double)count;

    for (size_t i = 0; i < count; i++) {
        total += 1 / variances[i];
        squares += 1 / (variances[i] * variances[i]);
        mean += x[i] / variances[i];
    }
    mean /= total;
    for (size_t i = 0; i < count; i++)
        excess += (x[i] - mean) * (x[i] - mean) / variances[i];
    const double scatter = excess > 0 ? excess / fmax(total - squares / total, 1e-9 * total) : 0;

    for (size_t i = 0; i < count; i++)
        x[i] = mean + (x[i] - mean) * scatter / (scatter + variances[i]);
}

/* The cheap noise has a unit variance in each datum. */
static bool fit_noise(pass *p)
{
    const dlf_difference *f = p->fit;
    const size_t d = p->d, near = f->rows.near;
    const bool paired = dlf_dot(near * d, f->rows.cheap, f->rows.cheap) > 0;
    double *own = dlf_vector(&p->arena, d), *variances = dlf_vector(&p->arena, d);

    if (p->arena.failed)
        return false;
    for (size_t i = 0; i < d; i++) {
        double cheap = 1e-6, cross = 0, squares = 0;

        for (size_t j = i; j < near * d; j += d) {
            cheap += f->rows.cheap[j] * f->rows.cheap[j];
            cross += f->rows.cheap[j] * f->residuals[j] * f->scale[i];
            squares += pow(f->residuals[j] * f->scale[i], 2);
        }
        f->shared[i] += cross / cheap;
        own[i] = fmax(squares - cross * cross / cheap, 0) / (double)(near - paired) + 1e-12;
        variances[i] = own[i] / cheap;
    }
    if (paired)
        pool(d, f->shared, variances);
    for (size_t i = 0; i < d; i++) {
        const double shared = f->shared[i] * f->shared[i], total = shared + own[i];

        f->scale[i] = log(total);
        variances[i] =
            (2 * own[i] * own[i] / (double)near + 4 * shared * variances[i]) / (total * total) +
            1e-12;
    }
    pool(d, f->scale, variances);
    for (size_t i = 0; i < d; i++)
        f->scale[i] = exp(f->scale[i] / 2);
    return true;
}

/* With few data, one row's residual says little of its noise, so it is taken to be twice the near
 * rows' until that shows otherwise. */
static void weigh_far_rows(const dlf_difference *f)
{
    const size_t d = f->rows.d, near = f->rows.near;
    const double usual = dlf_dot(near * d, f->residuals, f->residuals) / (double)(near * d);
    const double prior_degrees = 2;

    for (size_t r = near; r < f->rows.count; r++) {
        const double squares = dlf_dot(d, f->residuals + r * d, f->residuals + r * d);
        const double ratio =
            (squares / (usual + 1e-200) + 2 * prior_degrees) / ((double)d + prior_degrees);

        f->row_scale[r] = fmax(1 / sqrt(fmax(ratio, 1)), 1e-4);
    }
}

bool dlf_difference_step(dlf_difference *self, bool *done)
{
    pass p = {.fit = self, .count = self->rows.count, .d = self->rows.d};
    bool ok = decompose_kernel(&p) && split_targets(&p) && fit_groups(&p);

    *done = ok && (++self->passes == PASSES || !dlf_all_finite(p.count * p.d, self->residuals));
    if (ok && !*done) {
        climb_lengths(&p);
        weigh_far_rows(self);
        ok = fit_noise(&p);
    }
    dlf_arena_free(&p.arena);
    return ok;
}
