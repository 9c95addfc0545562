#include "core/density/sparsity.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

/* The least-squares plane. */
typedef struct {
    size_t count, n, k;
    double *moments;   /* [n + k][n + k], of x and then y */
    double *precision; /* [n][n], of x */
    double *slope;     /* [k][n] */
    double *noise;     /* [k][k] */
} plane;

/* Chance seldom gives a larger chi^2 to any of so many (Donoho and Johnstone 1994). */
static double threshold(size_t entries)
{
    return 2 * log((double)entries + 1);
}

static bool fit_plane(plane *p, const dlf_trend_rows *rows, double *mean, dlf_arena *arena)
{
    const size_t n = p->n, k = p->k, width = n + k;
    double *both = dlf_matrix(arena, p->count, width), *cross = dlf_matrix(arena, k, n);

    if (arena->failed)
        return false;
    for (size_t r = 0; r < p->count; r++) {
        memcpy(both + r * width, rows->x + r * n, n * sizeof *both);
        memcpy(both + r * width + n, rows->y + r * k, k * sizeof *both);
    }
    dlf_moments(p->count, width, both, NULL, mean, p->moments);
    dlf_submatrix(p->moments, width, n, NULL, n, NULL, p->precision);
    dlf_submatrix(p->moments + n * width, width, k, NULL, n, NULL, cross);
    dlf_submatrix(p->moments + n * (width + 1), width, k, NULL, k, NULL, p->noise);
    if (dlf_cholesky(n, p->precision))
        return false;
    dlf_cholesky_invert(n, p->precision);
    dlf_gemm(DLF_NN, k, n, n, 1, cross, p->precision, 0, p->slope);
    const double unbiased = (double)p->count / (double)(p->count - n - 1);

    dlf_gemm(DLF_NT, k, k, n, -unbiased, p->slope, cross, unbiased, p->noise);
    return true;
}

/* Fits output i again on the inputs that clearly bear on it, and returns how many those are. */
static size_t thin_slopes(const plane *p, size_t i, double *factor)
{
    const size_t n = p->n, width = n + p->k;
    const double least = threshold(n * p->k) * p->noise[i * (p->k + 1)] / (double)p->count;
    double *slope = p->slope + i * n, fitted[DLF_MAX_PARAMETERS];
    size_t kept[DLF_MAX_PARAMETERS], count = 0;

    for (size_t j = 0; j < n; j++)
        if (!(slope[j] * slope[j] < least * p->precision[j * (n + 1)]))
            kept[count++] = j;
    dlf_submatrix(p->moments, width, count, kept, count, kept, factor);
    dlf_submatrix(p->moments + (n + i) * width, width, 1, NULL, count, kept, fitted);
    if (dlf_cholesky(count, factor))
        return n;
    dlf_cholesky_solve(count, factor, 1, fitted);
    memset(slope, 0, n * sizeof *slope);
    for (size_t a = 0; a < count; a++)
        slope[kept[a]] = fitted[a];
    return count;
}

/* Returns how many of the distinct covariances stay. If zeros would leave no covariance matrix, all
 * do. */
static size_t thin_noise(const plane *p, double *thinned, double *factor)
{
    const size_t k = p->k;
    const double least = threshold(k * (k - 1) / 2) / (double)p->count;
    size_t count = 0;

    for (size_t i = 0; i < k; i++)
        for (size_t j = 0; j <= i; j++) {
            const double value = p->noise[i * k + j];
            const bool stays =
                i == j || value * value > least * p->noise[i * (k + 1)] * p->noise[j * (k + 1)];

            thinned[i * k + j] = thinned[j * k + i] = stays ? value : 0;
            count += stays;
        }
    if (dlf_cholesky(k, memcpy(factor, thinned, k * k * sizeof *factor)) == 0)
        return count;
    memcpy(thinned, p->noise, k * k * sizeof *thinned);
    return k * (k + 1) / 2;
}

/* Its point is NULL if there are too few zeros, or if the arena has failed. */
static dlf_shrinkage_target sparse_target(const dlf_trend_rows *rows, dlf_arena *arena)
{
    const size_t n = rows->n_x, k = rows->n_y;
    plane p = {rows->count,
               n,
               k,
               dlf_matrix(arena, n + k, n + k),
               dlf_matrix(arena, n, n),
               dlf_matrix(arena, k, n),
               dlf_matrix(arena, k, k)};
    double *mean = dlf_vector(arena, n + k), *covariance = dlf_matrix(arena, k, k);
    double *factor = dlf_matrix(arena, n + k, n + k);
    dlf_shrinkage_target target = {mean, NULL, p.slope, .covariance = covariance};

    if (!fit_plane(&p, rows, mean, arena))
        return (dlf_shrinkage_target){0};
    for (size_t i = 0; i < k; i++)
        target.fitted_slopes += thin_slopes(&p, i, factor);
    target.fitted_covariances = thin_noise(&p, covariance, factor);
    const size_t zeros = k * n - target.fitted_slopes + k * (k + 1) / 2 - target.fitted_covariances;

    return zeros >= DLF_FEWEST_ZEROS ? target : (dlf_shrinkage_target){0};
}

/* The terms are orthonormal and in units of the noise, so this is a chi^2. */
static double measure_bend(const dlf_trend *trend, size_t count)
{
    const size_t m = trend->polynomial.n_terms, straight = 1 + trend->polynomial.n;
    double power = 0;

    for (const double *c = trend->coefficients; c < trend->coefficients + trend->output.n * m;
         c += m)
        power += dlf_dot(m - straight, c + straight, c + straight);
    return power * (double)count;
}

dlf_status dlf_trend_simplify(dlf_trend *trend, dlf_arena *arena, const dlf_trend_rows *rows,
                              double *residuals, double *optimism, dlf_error *err)
{
    const double squares = (double)(rows->n_y * rows->n_x * (rows->n_x + 1)) / 2;
    DLF_SCRATCH(scratch);
    dlf_trend_rows flat = *rows;

    if (!(measure_bend(trend, rows->count) < dlf_bend_by_chance * squares))
        return DLF_OK;
    const dlf_shrinkage_target target = sparse_target(rows, &scratch);

    flat.straight = true;
    flat.target = target.point ? &target : NULL;
    return scratch.failed ? dlf_fail_memory(err)
                          : dlf_trend_fit(trend, arena, &flat, residuals, optimism, err);
}
