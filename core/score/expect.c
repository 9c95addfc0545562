#include "core/score/expect.h"

#include "core/math/linalg.h"

#include <math.h>

/* A bound on a nuisance that shares a normal with theta bends E[eta | theta]. So does a
 * constraint, and some families give no true mean. */
static bool conditional_mean_is_linear(const dlf_prior *prior)
{
    for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++)
        if (prior->block_of[*i]->type->robust || prior->constraints.any_on_nuisances)
            return false;
    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++)
        for (size_t a = b->n_theta; b->n_theta && a < b->count; a++)
            if (isfinite(prior->low[b->index[a]]) || isfinite(prior->high[b->index[a]]))
                return false;
    return true;
}

bool dlf_compression_expect(const dlf_compression *compression, const dlf_prior *prior,
                            dlf_arena *arena, dlf_expectation *out)
{
    const dlf_compression *c = compression;
    const size_t n = prior->n, k = c->rank, m = prior->n_eta;
    double offset[DLF_MAX_PARAMETERS];
    double *weights = dlf_matrix(arena, k, n), *response = dlf_matrix(arena, k, n);
    double *to_eta = dlf_matrix(arena, k, m), *spread = dlf_matrix(arena, k, m);
    double *variance = dlf_matrix(arena, m, m), *coupling = dlf_matrix(arena, m, n);

    *out = (dlf_expectation){dlf_vector(arena, k), dlf_matrix(arena, k, prior->n_theta),
                             dlf_matrix(arena, k, k), dlf_matrix(arena, k, n)};
    if (arena->failed)
        return false;
    for (size_t i = 0; i < n; i++)
        offset[i] = prior->mean[i] - c->fiducial[i];
    dlf_submatrix(prior->precision, n, m, prior->eta, m, prior->eta, variance);
    if (!dlf_pseudo_invert(m, variance))
        return false;
    dlf_gemm(DLF_NN, k, n, c->n_summaries, 1, c->standardiser, c->projection, 0, weights);
    dlf_gemm(DLF_NN, k, n, n, 1, weights, c->score.fisher, 0, response);
    dlf_submatrix(response, n, k, NULL, m, prior->eta, to_eta);
    dlf_gemm(DLF_NN, k, m, m, 1, to_eta, variance, 0, spread);
    dlf_gemm(DLF_NT, k, k, m, 1, spread, to_eta, 0, out->covariance);
    for (size_t i = 0; i < k; i++)
        out->covariance[i * k + i] += 1;

    /* eta - E[eta | theta] = P_eta,eta^-1 P_eta,phi (phi - the prior's mean) */
    dlf_submatrix(prior->precision, n, m, prior->eta, n, NULL, coupling);
    dlf_gemm(DLF_NN, k, n, m, 1, spread, coupling, 0, out->latent);
    dlf_gemv(k, n, out->latent, offset, out->mean);
    for (size_t i = 0; i < k * n; i++)
        response[i] -= out->latent[i];
    dlf_submatrix(response, n, k, NULL, prior->n_theta, prior->theta, out->slope);
    if (m == 0 || !conditional_mean_is_linear(prior))
        out->latent = NULL;
    return true;
}
