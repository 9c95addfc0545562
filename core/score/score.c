#include "core/score/score.h"

#include "core/math/linalg.h"

/* `quadratic` holds the derivatives C_,a on entry, and C^-1 C_,a C^-1 / 2 on return. */
static void add_covariance_terms(dlf_score *score, const dlf_noise *noise,
                                 const double *d_covariance, double *work)
{
    const size_t d = score->n_data;

    for (size_t a = 0; a < score->n; a++) {
        double *form = score->quadratic + a * d * d;

        for (size_t k = 0; k < d * d; k++)
            form[k] /= 2;
        noise->solve(noise, score->mean, d, form, work);
        for (size_t i = 0; i < d; i++)
            score->offset[a] -= form[i * d + i];
        dlf_transpose_square(d, form);
        noise->solve(noise, score->mean, d, form, work);
    }
    dlf_gemm(DLF_NT, score->n, score->n, d * d, 1, score->quadratic, d_covariance, 1,
             score->fisher);
}

dlf_status dlf_score_init(dlf_score *score, dlf_arena *arena, const dlf_noise *noise, size_t n,
                          const double *mean, const double *d_mean, const double *d_covariance,
                          dlf_error *err)
{
    const size_t d = noise->n_data;
    double *work = dlf_vector(arena, noise->work_len);

    *score = (dlf_score){
        .n = n,
        .n_data = d,
        .mean = dlf_copy(arena, d, mean),
        .linear = dlf_copy(arena, n * d, d_mean),
        .quadratic = d_covariance ? dlf_copy(arena, n * d * d, d_covariance) : NULL,
        .offset = dlf_vector(arena, n),
        .fisher = dlf_matrix(arena, n, n),
    };
    if (arena->failed)
        return dlf_fail_memory(err);
    if (!noise->solve(noise, mean, n, score->linear, work))
        return dlf_fail(err, DLF_ENUMERIC,
                        "the data's covariance is not positive definite at the fiducial point; "
                        "choose another \"fiducial\"");
    dlf_gemm(DLF_NT, n, n, d, 1, score->linear, d_mean, 0, score->fisher);
    if (d_covariance)
        add_covariance_terms(score, noise, d_covariance, work);
    for (size_t a = 0; a < n; a++)
        for (size_t b = 0; b < a; b++)
            score->fisher[b * n + a] = score->fisher[a * n + b];
    if (!dlf_all_finite(n * n, score->fisher))
        return dlf_fail(err, DLF_ENUMERIC,
                        "the Fisher matrix overflows double precision; rescale the data or the "
                        "parameters");
    return DLF_OK;
}

void dlf_score_apply(const dlf_score *score, const double *data, double *t, double *work)
{
    const size_t d = score->n_data;

    for (size_t i = 0; i < d; i++)
        work[i] = data[i] - score->mean[i];
    for (size_t a = 0; a < score->n; a++) {
        t[a] = score->offset[a] + dlf_dot(d, score->linear + a * d, work);
        for (size_t i = 0; score->quadratic && i < d; i++)
            t[a] += work[i] * dlf_dot(d, score->quadratic + (a * d + i) * d, work);
    }
}

double *dlf_score_whitener(const dlf_score *score, dlf_arena *arena, size_t *rank)
{
    double *map = dlf_copy(arena, score->n * score->n, score->fisher);

    return map && dlf_whitener(score->n, map, NULL, 1e-11, rank) ? map : NULL;
}
