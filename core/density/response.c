#include "core/density/response.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

size_t dlf_response_fewest_rows(size_t n_theta, size_t n_eta, size_t n_v)
{
    return n_theta + n_eta + 3 * n_v / 2 + 10;
}

/* Fits the trend to what `slope` leaves of v. */
static dlf_status fit_trend(dlf_response *self, dlf_arena *arena, const dlf_response_rows *rows,
                            const double *slope, double *y, double *residuals, dlf_error *err)
{
    const dlf_trend_rows trend_rows = {rows->count, rows->n_theta, rows->n_v,      rows->theta,
                                       y,           rows->target,  .control = NULL};
    double optimism = 0;

    memcpy(y, rows->v, rows->count * rows->n_v * sizeof *y);
    dlf_gemm(DLF_NT, rows->count, rows->n_v, rows->n_eta, -1, rows->eta, slope, 1, y);
    return dlf_trend_fit(&self->trend, arena, &trend_rows, residuals, &optimism, err);
}

/* Regresses what the trend leaves on the part of eta that theta does not explain, and adds that to
 * `slope` as far as it is more than chance. False if out of memory, or not finite. */
static bool correct_slope(const dlf_response *self, dlf_arena *scratch,
                          const dlf_response_rows *rows, const double *residuals, double *slope)
{
    const size_t count = rows->count, n = rows->n_theta, m = rows->n_eta, k = rows->n_v;
    double *x = dlf_matrix(scratch, count, n + m), *found = dlf_matrix(scratch, k, m);
    double *own = dlf_matrix(scratch, count, m), *map = dlf_matrix(scratch, m, m);
    double *noise = dlf_matrix(scratch, k, k),
           *inverse = dlf_copy(scratch, k * k, self->trend.output.matrix);
    double *raw = dlf_matrix(scratch, k, m);
    dlf_affine whitening;

    if (scratch->failed)
        return false;
    for (size_t r = 0; r < count; r++) {
        memcpy(x + r * (n + m), rows->theta + r * n, n * sizeof *x);
        memcpy(x + r * (n + m) + n, rows->eta + r * m, m * sizeof *x);
    }
    /* The whitening is triangular, so its last variables are the part of eta that is its own. */
    if (!dlf_affine_whitening(&whitening, scratch, count, n + m, x))
        return false;
    dlf_affine_apply(&whitening, count, x, x);
    for (size_t r = 0; r < count; r++)
        memcpy(own + r * m, x + r * (n + m) + n, m * sizeof *own);
    for (size_t a = 0; a < m; a++)
        memcpy(map + a * m, whitening.matrix + (n + a) * (n + m) + n, m * sizeof *map);
    dlf_gemm(DLF_TN, k, m, count, 1 / (double)count, residuals, own, 0, found);

    /* Chance is judged against the noise that would be left. */
    dlf_gemm(DLF_TN, k, k, count, 1 / (double)count, residuals, residuals, 0, noise);
    dlf_gemm(DLF_NT, k, k, m, -1, found, found, 1, noise);
    for (size_t i = 0; i < k; i++)
        noise[i * (k + 1)] += 1e-12;
    if (!dlf_pseudo_invert(k, noise))
        return false;
    dlf_gemm(DLF_NN, k, m, k, 1, noise, found, 0, raw);
    const double chi_square = (double)(count - n - m - k - 2) * dlf_dot(k * m, raw, found);

    dlf_gemm(DLF_NN, k, m, m, 1 - dlf_shrinkage_trust(chi_square, k * m), found, map, 0, raw);
    if (!dlf_invert(k, inverse))
        return false;
    dlf_gemm(DLF_NN, k, m, k, 1, inverse, raw, 1, slope);
    return true;
}

dlf_status dlf_response_fit(dlf_response *self, dlf_arena *arena, const dlf_response_rows *rows,
                            dlf_error *err)
{
    const size_t k = rows->n_v, m = rows->n_eta;
    DLF_SCRATCH(scratch);
    double *slope =
        rows->slope ? dlf_copy(&scratch, k * m, rows->slope) : dlf_matrix(&scratch, k, m);
    double *y = dlf_matrix(&scratch, rows->count, k),
           *residuals = dlf_matrix(&scratch, rows->count, k);

    self->slope = dlf_matrix(arena, k, m);
    self->observed = dlf_vector(arena, k);
    self->fisher = dlf_matrix(arena, m, m);
    if (scratch.failed || arena->failed)
        return dlf_fail_memory(err);
    /* The trend and the slope each fit best once the other is taken out, so they take turns. */
    for (int turn = rows->slope ? 1 : 0; turn < 3; turn++) {
        if (fit_trend(self, arena, rows, slope, y, residuals, err))
            return err->code;
        if (turn < 2 && !correct_slope(self, &scratch, rows, residuals, slope))
            return dlf_fail_memory(err);
    }
    dlf_gemm(DLF_NN, k, m, k, 1, self->trend.output.matrix, slope, 0, self->slope);
    dlf_gemm(DLF_TN, m, m, k, 1, self->slope, self->slope, 0, self->fisher);
    dlf_affine_apply(&self->trend.output, 1, rows->observed, self->observed);
    return DLF_OK;
}

void dlf_response_gradient(const dlf_response *self, size_t n_eta, const double *theta,
                           double *gradient, double *features)
{
    const size_t k = self->trend.output.n;
    double x[DLF_MAX_PARAMETERS], confined[DLF_MAX_PARAMETERS], miss[DLF_MAX_PARAMETERS];

    dlf_affine_apply(&self->trend.input, 1, theta, x);
    dlf_trend_confine(&self->trend, 1, x, confined);
    dlf_trend_mean(&self->trend, 1, x, confined, miss, features);
    for (size_t i = 0; i < k; i++)
        miss[i] = self->observed[i] - miss[i];
    dlf_gemm(DLF_NN, 1, n_eta, k, 1, miss, self->slope, 0, gradient);
}
