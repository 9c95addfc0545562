#include "core/compress/expect.h"

#include "core/math/linalg.h"

bool dlf_compression_expect(const dlf_compression *compression, const dlf_prior *prior,
                            double *mean, double *slope, double *covariance)
{
    const dlf_compression *c = compression;
    const size_t n = prior->n, k = c->rank, m = prior->n_eta, n_theta = prior->n_theta;
    size_t all[DLF_MAX_PARAMETERS];
    double offset[DLF_MAX_PARAMETERS];
    dlf_arena arena = {0};
    double *weights = dlf_matrix(&arena, k, n), *response = dlf_matrix(&arena, k, n);
    double *to_eta = dlf_matrix(&arena, k, m), *spread = dlf_matrix(&arena, k, m);
    double *variance = dlf_matrix(&arena, m, m), *coupling = dlf_matrix(&arena, m, n);
    bool ok = !arena.failed;

    for (size_t i = 0; i < n; i++) {
        all[i] = i;
        offset[i] = prior->mean[i] - c->fiducial[i];
    }
    if (ok) {
        dlf_submatrix(prior->precision, n, m, prior->eta, m, prior->eta, variance);
        ok = dlf_pseudo_invert(m, variance);
    }
    if (ok) {
        dlf_gemm(DLF_NN, k, n, c->n_summaries, 1, c->standardiser, c->projection, 0, weights);
        dlf_gemm(DLF_NN, k, n, n, 1, weights, c->score.fisher, 0, response);
        dlf_submatrix(response, n, k, all, m, prior->eta, to_eta);
        dlf_gemm(DLF_NN, k, m, m, 1, to_eta, variance, 0, spread);
        dlf_gemm(DLF_NT, k, k, m, 1, spread, to_eta, 0, covariance);
        for (size_t i = 0; i < k; i++)
            covariance[i * k + i] += 1;

        /* E[eta | theta] - eta* = P_eta,eta^-1 P_eta,phi (prior mean - (theta, eta*)) */
        dlf_submatrix(prior->precision, n, m, prior->eta, n, all, coupling);
        dlf_gemm(DLF_NN, k, n, m, 1, spread, coupling, 0, weights);
        dlf_gemv(k, n, weights, offset, mean);
        for (size_t i = 0; i < k * n; i++)
            response[i] -= weights[i];
        dlf_submatrix(response, n, k, all, n_theta, prior->theta, slope);
    }
    dlf_arena_free(&arena);
    return ok;
}
