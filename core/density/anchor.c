#include "core/density/anchor.h"

#include "core/math/linalg.h"

#include <math.h>

double dlf_anchor_trust(double chi_square, size_t degrees)
{
    const double usual = (double)degrees + sqrt(2 * (double)degrees);

    return chi_square <= usual ? 1 : isfinite(chi_square) ? usual / chi_square : 0;
}

bool dlf_anchor_coefficients(const dlf_constraints *constraints, double *coefficients)
{
    const dlf_constraints *c = constraints;
    const size_t m = c->n_terms, k = c->count;
    double of_slopes = 0, of_values = 0;
    dlf_arena arena = {0};
    double *factors = dlf_matrix(&arena, c->n_outputs, k * k);

    if (!factors)
        return false;
    /* Each output's misses, in units of their own uncertainty. */
    for (size_t i = 0; i < c->n_outputs; i++) {
        double *miss = c->targets + i * k, *factor = factors + i * k * k;

        dlf_gemm(DLF_NT, 1, k, m, -1, coefficients + i * m, c->matrix, 1, miss);
        dlf_gemm(DLF_NT, k, k, m, 1, c->gains + i * k * m, c->matrix, 0, factor);
        if (dlf_cholesky(k, factor) || !dlf_all_finite(k, miss))
            goto done;
        dlf_lower_solve(k, factor, 1, miss);
        of_slopes += dlf_dot(k - 1, miss, miss);
        of_values += miss[k - 1] * miss[k - 1];
    }
    for (size_t i = 0; i < c->n_outputs; i++) {
        double *miss = c->targets + i * k;

        for (size_t j = 0; j + 1 < k; j++)
            miss[j] *= dlf_anchor_trust(of_slopes, c->n_outputs * (k - 1));
        miss[k - 1] *= dlf_anchor_trust(of_values, c->n_outputs);
        dlf_upper_solve(k, factors + i * k * k, 1, miss);
        dlf_gemm(DLF_NN, 1, m, k, 1, miss, c->gains + i * k * m, 1, coefficients + i * m);
    }
done:
    dlf_arena_free(&arena);
    return true;
}

bool dlf_anchor_covariance(size_t n, size_t count, const double *predicted, double *covariance)
{
    dlf_arena arena = {0};
    double *factor = dlf_copy(&arena, n * n, covariance),
           *ratio = dlf_copy(&arena, n * n, predicted);
    const bool ok = !arena.failed;

    if (ok && dlf_all_finite(n * n, predicted) && dlf_cholesky(n, factor) == 0) {
        double chi_square = 0;

        dlf_cholesky_solve(n, factor, n, ratio);
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j < n; j++)
                chi_square += (ratio[i * n + j] - (i == j)) * (ratio[j * n + i] - (i == j));
        const double share = dlf_anchor_trust(chi_square * (double)count / 2, n * (n + 1) / 2);

        for (size_t k = 0; k < n * n; k++)
            covariance[k] += share * (predicted[k] - covariance[k]);
    }
    dlf_arena_free(&arena);
    return ok;
}
