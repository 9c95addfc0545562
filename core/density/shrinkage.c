#include "core/density/shrinkage.h"

#include "core/math/linalg.h"

#include <math.h>

double dlf_shrinkage_trust(double chi_square, size_t degrees)
{
    const double usual = (double)degrees + sqrt(2 * (double)degrees);

    return !degrees ? 0 : chi_square <= usual ? 1 : isfinite(chi_square) ? usual / chi_square : 0;
}

/* Even a right prediction is doubted in one run of six, so some error always stays. So does all
 * that of the entries that were fitted. */
static double error_removed(double trust, size_t entries, size_t fitted)
{
    return fmin(trust, 0.8) * (1 - (double)fitted / (double)entries);
}

/* Adds to one output's coefficients the change that makes up these shares of its misses. */
static void make_up(const dlf_constraints *c, const double *factor, const double *gains,
                    double of_slopes, double of_value, double *miss, double *coefficients)
{
    for (size_t j = 0; j < c->count; j++)
        miss[j] *= j + 1 < c->count ? of_slopes : of_value;
    dlf_upper_solve(c->count, factor, 1, miss);
    dlf_gemm(DLF_NN, 1, c->n_terms, c->count, 1, miss, gains, 1, coefficients);
}

bool dlf_shrink_coefficients(const dlf_constraints *constraints, double *coefficients,
                             size_t n_errors, double *errors)
{
    const dlf_constraints *c = constraints;
    const size_t m = c->n_terms, k = c->count;
    const size_t slopes = c->n_outputs * (k - 1), fitted = c->source->fitted_slopes;
    double of_slopes = 0, of_values = 0;
    DLF_SCRATCH(arena);
    double *factors = dlf_matrix(&arena, c->n_outputs, k * k);

    if (!factors)
        return false;
    /* Each output's misses, in units of their own uncertainty. */
    for (size_t i = 0; i < c->n_outputs; i++) {
        double *miss = c->targets + i * k, *factor = factors + i * k * k;

        dlf_gemm(DLF_NT, 1, k, m, -1, coefficients + i * m, c->matrix, 1, miss);
        dlf_gemm(DLF_NT, k, k, m, 1, c->gains + i * k * m, c->matrix, 0, factor);
        if (dlf_cholesky(k, factor) || !dlf_all_finite(k, miss))
            return true;
        dlf_lower_solve(k, factor, 1, miss);
        of_slopes += dlf_dot(k - 1, miss, miss);
        of_values += miss[k - 1] * miss[k - 1];
    }
    of_slopes = dlf_shrinkage_trust(of_slopes, slopes - fitted);
    of_values = dlf_shrinkage_trust(of_values, c->source->mean ? c->n_outputs : 0);
    for (size_t i = 0; i < c->n_outputs; i++) {
        const double *factor = factors + i * k * k, *gains = c->gains + i * k * m;
        double *miss = c->targets + i * k;

        make_up(c, factor, gains, of_slopes, of_values, miss, coefficients + i * m);
        for (size_t e = i * n_errors; e < (i + 1) * n_errors; e++) {
            dlf_gemm(DLF_NT, 1, k, m, -1, errors + e * m, c->matrix, 0, miss);
            dlf_lower_solve(k, factor, 1, miss);
            make_up(c, factor, gains, error_removed(of_slopes, slopes, fitted),
                    error_removed(of_values, c->n_outputs, 0), miss, errors + e * m);
        }
    }
    return true;
}

bool dlf_shrink_covariance(size_t n, size_t count, const double *predicted, size_t fitted,
                           double *covariance, double *error)
{
    DLF_SCRATCH(arena);
    double *factor = dlf_copy(&arena, n * n, covariance),
           *ratio = dlf_copy(&arena, n * n, predicted);
    const bool ok = !arena.failed;

    if (ok && dlf_all_finite(n * n, predicted) && dlf_cholesky(n, factor) == 0) {
        double chi_square = 0;

        dlf_cholesky_solve(n, factor, n, ratio);
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j < n; j++)
                chi_square += (ratio[i * n + j] - (i == j)) * (ratio[j * n + i] - (i == j));
        const size_t entries = n * (n + 1) / 2;
        const double share = dlf_shrinkage_trust(chi_square * (double)count / 2, entries - fitted);

        for (size_t k = 0; k < n * n; k++)
            covariance[k] += share * (predicted[k] - covariance[k]);
        *error *= 1 - error_removed(share, entries, fitted);
    }
    return ok;
}
