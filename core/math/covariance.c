#include "core/math/covariance.h"

#include "core/math/linalg.h"

#include <math.h>

/* Published matrices carry five or six digits, and each half may have been rounded alone. */
static const double asymmetry_allowed = 1e-4;

dlf_status dlf_covariance_symmetrise(size_t n, double *matrix, dlf_error *err)
{
    for (size_t i = 0; i < n * n; i++)
        if (!isfinite(matrix[i]))
            return dlf_fail(err, DLF_EINVAL, "row %zu, column %zu is not a finite number",
                            i / n + 1, i % n + 1);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++) {
            const double below = matrix[i * n + j], above = matrix[j * n + i];
            const double scale = sqrt(fabs(matrix[i * n + i])) * sqrt(fabs(matrix[j * n + j]));

            if (fabs(below - above) > asymmetry_allowed * fmax(scale, fabs(below)))
                return dlf_fail(err, DLF_EINVAL,
                                "the matrix must be symmetric, but row %zu, column %zu is %g and "
                                "row %zu, column %zu is %g",
                                i + 1, j + 1, below, j + 1, i + 1, above);
            matrix[i * n + j] = matrix[j * n + i] = below / 2 + above / 2;
        }
    return DLF_OK;
}

dlf_status dlf_covariance_factor(size_t n, double *matrix, dlf_error *err)
{
    if (dlf_covariance_symmetrise(n, matrix, err))
        return err->code;
    for (size_t i = 0; i < n; i++)
        if (!(matrix[i * n + i] > 0))
            return dlf_fail(err, DLF_EINVAL,
                            "the covariance must be positive definite, but the variance in row "
                            "%zu is %g",
                            i + 1, matrix[i * n + i]);
    const size_t row = dlf_cholesky(n, matrix);

    if (row)
        return dlf_fail(err, DLF_EINVAL,
                        "the covariance must be positive definite, but row %zu repeats or "
                        "contradicts the rows before it (counting from 1); remove it or check "
                        "its correlations",
                        row);
    return DLF_OK;
}
