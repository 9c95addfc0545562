#include "core/math/affine.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

bool dlf_regular_factor(size_t n, double *covariance)
{
    DLF_SCRATCH(arena);
    const double *original = dlf_copy(&arena, n * n, covariance);
    bool factored = false;
    double widening = 0;

    for (int attempt = 0; original && !factored && attempt < 8; attempt++) {
        for (size_t k = 0; k < n * n; k++)
            covariance[k] = original[k];
        for (size_t k = 0; k < n * n; k += n + 1)
            covariance[k] = original[k] == 0 ? 1 : original[k] * (1 + widening);
        factored = dlf_cholesky(n, covariance) == 0;
        widening = attempt ? 100 * widening : 1e-13;
    }
    return factored;
}

bool dlf_affine_whitening(dlf_affine *affine, dlf_arena *arena, size_t count, size_t n,
                          const double *x)
{
    *affine = (dlf_affine){n, dlf_vector(arena, n), dlf_matrix(arena, n, n), 0};
    if (arena->failed)
        return false;
    dlf_moments(count, n, x, NULL, affine->shift, affine->matrix);
    if (!dlf_regular_factor(n, affine->matrix))
        return false;
    affine->log_det = -dlf_cholesky_log_det(n, affine->matrix);
    dlf_lower_invert(n, affine->matrix);
    return true;
}

void dlf_affine_apply(const dlf_affine *affine, size_t count, const double *in, double *out)
{
    const size_t n = affine->n;
    double offset[DLF_MAX_PARAMETERS];

    for (size_t r = 0; r < count; r++) {
        for (size_t i = 0; i < n; i++)
            offset[i] = in[r * n + i] - affine->shift[i];
        dlf_gemv(n, n, affine->matrix, offset, out + r * n);
    }
}

bool dlf_affine_undo(const dlf_affine *affine, size_t count, double *x)
{
    const size_t n = affine->n;
    double mapped[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *inverse = dlf_copy(&arena, n * n, affine->matrix);
    const bool ok = inverse && dlf_invert(n, inverse);

    for (size_t r = 0; ok && r < count; r++) {
        dlf_gemv(n, n, inverse, x + r * n, mapped);
        for (size_t i = 0; i < n; i++)
            x[r * n + i] = mapped[i] + affine->shift[i];
    }
    return ok;
}

void dlf_affine_then(dlf_affine *affine, const double *next, double log_det)
{
    const size_t n = affine->n;
    double column[DLF_MAX_PARAMETERS];

    for (size_t j = 0; j < n; j++) {
        for (size_t i = 0; i < n; i++)
            column[i] = affine->matrix[i * n + j];
        for (size_t i = 0; i < n; i++)
            affine->matrix[i * n + j] = dlf_dot(n, next + i * n, column);
    }
    affine->log_det += log_det;
}
