#include "core/score/harden.h"

#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

size_t dlf_hardened_size(const dlf_prior *prior, dlf_hardening hardening)
{
    return hardening == DLF_HARDEN_NONE ? prior->n : prior->n_theta;
}

static dlf_status fail_to_invert(dlf_error *err)
{
    return dlf_fail(err, DLF_ENUMERIC,
                    "the Fisher matrix could not be decomposed; rescale the parameters or narrow "
                    "their priors");
}

/* projection = [I, -M_theta,eta M_eta,eta^-1] for M = fisher + precision; either may be NULL. */
static dlf_status project(const dlf_prior *prior, const double *fisher, const double *precision,
                          double *projection, dlf_error *err)
{
    const size_t n = prior->n, k = prior->n_theta, m = prior->n_eta;
    DLF_SCRATCH(arena);
    double *sum = dlf_matrix(&arena, n, n), *inverse = dlf_matrix(&arena, m, m);
    double *cross = dlf_matrix(&arena, k, m);

    if (arena.failed)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n * n; i++)
        sum[i] = (fisher ? fisher[i] : 0) + (precision ? precision[i] : 0);
    dlf_submatrix(sum, n, m, prior->eta, m, prior->eta, inverse);
    dlf_submatrix(sum, n, k, prior->theta, m, prior->eta, cross);
    if (!dlf_pseudo_invert(m, inverse))
        return fail_to_invert(err);
    for (size_t a = 0; a < k; a++) {
        projection[a * n + prior->theta[a]] = 1;
        for (size_t b = 0; b < m; b++)
            projection[a * n + prior->eta[b]] = -dlf_dot(m, cross + a * m, inverse + b * m);
    }
    return DLF_OK;
}

dlf_status dlf_harden(const dlf_prior *prior, const double *fisher, dlf_hardening hardening,
                      double *projection, dlf_error *err)
{
    const size_t n = prior->n;

    memset(projection, 0, dlf_hardened_size(prior, hardening) * n * sizeof *projection);
    if (hardening != DLF_HARDEN_NONE)
        return project(prior, fisher, hardening == DLF_HARDEN_PRIOR ? prior->precision : NULL,
                       projection, err);
    for (size_t a = 0; a < n; a++)
        projection[a * n + a] = 1;
    return DLF_OK;
}

/* The marginal likelihood is the marginal posterior over the marginal prior, and the precision
 * of a marginal is a Schur complement: the theta columns of projection x precision. */
dlf_status dlf_marginal_quadratic(const dlf_prior *prior, const double *phi, const double *fisher,
                                  const double *t, double *gradient, double *precision,
                                  dlf_error *err)
{
    const size_t n = prior->n, k = prior->n_theta;
    double offset[DLF_MAX_PARAMETERS], pull[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *with_data = dlf_matrix(&arena, k, n), *change = dlf_matrix(&arena, k, n);

    if (arena.failed)
        return dlf_fail_memory(err);
    if (project(prior, fisher, prior->precision, with_data, err) ||
        project(prior, NULL, prior->precision, change, err))
        return err->code;
    for (size_t i = 0; i < k * n; i++)
        change[i] = with_data[i] - change[i];
    for (size_t a = 0; a < n; a++)
        offset[a] = prior->mean[a] - phi[a];
    dlf_gemv(n, n, prior->precision, offset, pull);
    for (size_t a = 0; a < k; a++) {
        gradient[a] = dlf_dot(n, with_data + a * n, t) + dlf_dot(n, change + a * n, pull);
        for (size_t b = 0; b < k; b++)
            precision[a * k + b] =
                dlf_dot(n, with_data + a * n, fisher + prior->theta[b] * n) +
                dlf_dot(n, change + a * n, prior->precision + prior->theta[b] * n);
    }
    return DLF_OK;
}

dlf_status dlf_find_degenerate(size_t n, const double *fisher, bool *degenerate, dlf_error *err)
{
    const double null_eigenvalue = 1e-11, share_that_counts = 1e-4;
    double scale[DLF_MAX_PARAMETERS], values[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *vectors = dlf_matrix(&arena, n, n);

    if (!vectors)
        return dlf_fail_memory(err);
    for (size_t a = 0; a < n; a++)
        scale[a] = fisher[a * n + a] > 0 ? 1 / sqrt(fisher[a * n + a]) : 0;
    for (size_t a = 0; a < n; a++)
        for (size_t b = 0; b < n; b++)
            vectors[a * n + b] = fisher[a * n + b] * scale[a] * scale[b];
    const bool decomposed = dlf_eigen(n, vectors, values);

    for (size_t a = 0; decomposed && a < n; a++) {
        double share = 0;

        for (size_t v = 0; v < n && values[v] < null_eigenvalue; v++)
            share += vectors[v * n + a] * vectors[v * n + a];
        degenerate[a] = share > share_that_counts;
    }
    return decomposed ? DLF_OK : fail_to_invert(err);
}

double *dlf_posterior_covariance(const dlf_prior *prior, const double *fisher, dlf_arena *arena)
{
    double *matrix = dlf_copy(arena, prior->n * prior->n, fisher);

    for (size_t k = 0; matrix && k < prior->n * prior->n; k++)
        matrix[k] += prior->precision[k];
    return matrix && dlf_pseudo_invert(prior->n, matrix) ? matrix : NULL;
}
