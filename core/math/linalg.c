/* cblas.h clashes with GSL's headers, so this file includes none of them. LAPACK is column-major:
 * our lower triangle is its upper one. */
#include "core/math/linalg.h"

#include "core/base/arena.h"
#include "core/base/sizes.h"
#include "core/base/turn.h"

#include <cblas.h>
#include <float.h>
#include <math.h>
#include <string.h>

/* The trailing arguments are Fortran's hidden string lengths. */
void dpotrf_(const char *uplo, const blasint *n, double *a, const blasint *lda, blasint *info,
             size_t);
void dpotri_(const char *uplo, const blasint *n, double *a, const blasint *lda, blasint *info,
             size_t);
void dtrtri_(const char *uplo, const char *diag, const blasint *n, double *a, const blasint *lda,
             blasint *info, size_t, size_t);
void dsyevd_(const char *jobz, const char *uplo, const blasint *n, double *a, const blasint *lda,
             double *w, double *work, const blasint *lwork, blasint *iwork, const blasint *liwork,
             blasint *info, size_t, size_t);
void dsytrd_(const char *uplo, const blasint *n, double *a, const blasint *lda, double *d,
             double *e, double *tau, double *work, const blasint *lwork, blasint *info, size_t);
void dormtr_(const char *side, const char *uplo, const char *trans, const blasint *m,
             const blasint *n, const double *a, const blasint *lda, const double *tau, double *c,
             const blasint *ldc, double *work, const blasint *lwork, blasint *info, size_t, size_t,
             size_t);
void dgetrf_(const blasint *m, const blasint *n, double *a, const blasint *lda, blasint *pivots,
             blasint *info);
void dgetri_(const blasint *n, double *a, const blasint *lda, const blasint *pivots, double *work,
             const blasint *lwork, blasint *info);

static blasint leading(size_t columns)
{
    return (blasint)dlf_max(columns, 1);
}

static enum CBLAS_TRANSPOSE flag(dlf_transpose form, dlf_transpose which)
{
    return form & which ? CblasTrans : CblasNoTrans;
}

void dlf_gemm(dlf_transpose form, size_t m, size_t n, size_t k, double alpha, const double *a,
              const double *b, double beta, double *c)
{
    dlf_yield();
    cblas_dgemm(CblasRowMajor, flag(form, DLF_TN), flag(form, DLF_NT), (blasint)m, (blasint)n,
                (blasint)k, alpha, a, leading(form & DLF_TN ? m : k), b,
                leading(form & DLF_NT ? k : n), beta, c, leading(n));
}

void dlf_gram(size_t count, size_t n, size_t stride, double alpha, const double *x, double beta,
              double *c)
{
    dlf_yield();
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, (blasint)n, (blasint)count, alpha, x,
                leading(stride), beta, c, leading(n));
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            c[j * n + i] = c[i * n + j];
}

void dlf_sgemm(dlf_transpose form, size_t m, size_t n, size_t k, float alpha, const float *a,
               const float *b, float beta, float *c)
{
    /* OpenBLAS takes a fifth of a small product's time to clear it. */
    if (beta == 0 && m && n)
        memset(c, 0, m * n * sizeof *c);
    cblas_sgemm(CblasRowMajor, flag(form, DLF_TN), flag(form, DLF_NT), (blasint)m, (blasint)n,
                (blasint)k, alpha, a, leading(form & DLF_TN ? m : k), b,
                leading(form & DLF_NT ? k : n), beta == 0 ? 1 : beta, c, leading(n));
}

void dlf_gemv(size_t m, size_t n, const double *a, const double *x, double *y)
{
    for (size_t i = 0; i < m; i++)
        y[i] = dlf_dot(n, a + i * n, x);
}

void dlf_sgemv(size_t m, size_t n, const float *a, const float *x, float *y)
{
    cblas_sgemv(CblasRowMajor, CblasNoTrans, (blasint)m, (blasint)n, 1, a, leading(n), x, 1, 0, y,
                1);
}

double dlf_long_dot(size_t n, const double *x, const double *y)
{
    return cblas_ddot((blasint)n, x, 1, y, 1);
}

double dlf_remove_along(size_t n, const double *basis, size_t count, double *v)
{
    for (const double *b = basis; b < basis + count * n; b += n) {
        const double share = dlf_dot(n, b, v);

        for (size_t i = 0; i < n; i++)
            v[i] -= share * b[i];
    }
    return dlf_dot(n, v, v);
}

bool dlf_all_whole(size_t n, const double *x)
{
    for (size_t i = 0; i < n; i++)
        if (x[i] != floor(x[i]) || fabs(x[i]) > 0x1p53)
            return false;
    return true;
}

bool dlf_all_finite(size_t n, const double *x)
{
    for (size_t i = 0; i < n; i++)
        if (!isfinite(x[i]))
            return false;
    return true;
}

void dlf_submatrix(const double *a, size_t stride, size_t m, const size_t *rows, size_t n,
                   const size_t *columns, double *out)
{
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < n; j++)
            out[i * n + j] = a[(rows ? rows[i] : i) * stride + (columns ? columns[j] : j)];
}

static size_t small_cholesky(size_t n, double *a)
{
    for (size_t i = 0; i < n; i++) {
        double *row = a + i * n;

        for (size_t j = 0; j < i; j++)
            row[j] = (row[j] - dlf_dot(j, row, a + j * n)) / a[j * n + j];
        const double pivot = row[i] - dlf_dot(i, row, row);

        if (!(pivot > 0))
            return i + 1;
        row[i] = sqrt(pivot);
    }
    return 0;
}

/* A panel of columns at a time, so that it can yield in between. */
static size_t large_cholesky(size_t n, double *a)
{
    enum { PANEL = 512 };

    const blasint stride = (blasint)n;

    for (size_t first = 0; first < n; first += PANEL) {
        const blasint width = (blasint)dlf_min(PANEL, n - first),
                      rest = (blasint)(n - first) - width;
        double *corner = a + first * (n + 1), *below = corner + (size_t)width * n;
        blasint failed_row = 0;

        dpotrf_("U", &width, corner, &stride, &failed_row, 1);
        if (failed_row || !rest)
            return failed_row ? first + (size_t)failed_row : 0;
        dlf_yield();
        cblas_dtrsm(CblasRowMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, rest, width, 1,
                    corner, stride, below, stride);
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, rest, width, -1, below, stride, 1,
                    below + width, stride);
    }
    return 0;
}

size_t dlf_cholesky(size_t n, double *a)
{
    const size_t failed_row = n > DLF_SMALL ? large_cholesky(n, a) : small_cholesky(n, a);

    /* LAPACK passes NaNs, and a repeated row whose pivot rounds to a tiny positive number. */
    for (size_t i = 0; i < (failed_row ? failed_row - 1 : n); i++) {
        double *row = a + i * n;

        if (!(row[i] * row[i] > 4 * (double)(n + 8) * DBL_EPSILON * dlf_dot(i + 1, row, row)))
            return i + 1;
        memset(row + i + 1, 0, (n - i - 1) * sizeof *row);
    }
    return failed_row;
}

double dlf_cholesky_log_det(size_t n, const double *lower)
{
    double sum = 0;

    for (size_t i = 0; i < n; i++)
        sum += log(lower[i * n + i]);
    return sum;
}

void dlf_lower_multiply(size_t n, const double *lower, size_t count, double *x)
{
    for (double *row = x; row < x + count * n; row += n)
        for (size_t i = n; i-- > 0;)
            row[i] = dlf_dot(i + 1, lower + i * n, row);
}

void dlf_lower_solve(size_t n, const double *lower, size_t count, double *x)
{
    if (n > DLF_SMALL && count > 1) {
        dlf_yield();
        cblas_dtrsm(CblasRowMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, (blasint)count,
                    (blasint)n, 1, lower, (blasint)n, x, (blasint)n);
        return;
    }
    for (double *row = x; row < x + count * n; row += n)
        for (size_t i = 0; i < n; i++)
            row[i] = (row[i] - dlf_dot(i, lower + i * n, row)) / lower[i * n + i];
}

void dlf_upper_solve(size_t n, const double *lower, size_t count, double *x)
{
    if (n > DLF_SMALL && count > 1) {
        dlf_yield();
        cblas_dtrsm(CblasRowMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit,
                    (blasint)count, (blasint)n, 1, lower, (blasint)n, x, (blasint)n);
        return;
    }
    for (double *row = x; row < x + count * n; row += n)
        for (size_t i = n; i-- > 0;) {
            row[i] /= lower[i * n + i];
            for (size_t j = 0; j < i; j++)
                row[j] -= lower[i * n + j] * row[i];
        }
}

void dlf_cholesky_solve(size_t n, const double *lower, size_t count, double *x)
{
    dlf_lower_solve(n, lower, count, x);
    dlf_upper_solve(n, lower, count, x);
}

void dlf_lower_invert(size_t n, double *lower)
{
    const blasint order = (blasint)n;
    blasint info = 0;

    if (n)
        dtrtri_("U", "N", &order, lower, &order, &info, 1, 1);
}

void dlf_cholesky_invert(size_t n, double *lower)
{
    const blasint order = (blasint)n;
    blasint info = 0;

    if (n)
        dpotri_("U", &order, lower, &order, &info, 1);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            lower[j * n + i] = lower[i * n + j];
}

bool dlf_invert(size_t n, double *a)
{
    const blasint order = (blasint)n;
    blasint info = n ? -1 : 0;
    DLF_SCRATCH(arena);
    blasint *pivots = DLF_NEW(&arena, blasint, n);
    double *work = dlf_vector(&arena, n);

    if (n && !arena.failed)
        dgetrf_(&order, &order, a, &order, pivots, &info);
    if (n && info == 0)
        dgetri_(&order, a, &order, pivots, work, &order, &info);
    return info == 0;
}

void dlf_transpose_square(size_t n, double *a)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++) {
            const double below = a[i * n + j];

            a[i * n + j] = a[j * n + i];
            a[j * n + i] = below;
        }
}

bool dlf_eigen(size_t n, double *a, double *values)
{
    const blasint order = (blasint)n, work_size = 1 + order * (70 + 2 * order);
    const blasint index_size = 3 + 5 * order;
    blasint info = n ? -1 : 0;
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, (size_t)work_size);
    blasint *indices = DLF_NEW(&arena, blasint, (size_t)index_size);

    if (n && !arena.failed && dlf_all_finite(n * n, a))
        dsyevd_("V", "U", &order, a, &order, values, work, &work_size, indices, &index_size, &info,
                1, 1);
    return info == 0;
}

bool dlf_tridiagonalise(size_t n, double *a, double *bands)
{
    const blasint order = (blasint)n, work_size = 64 * order;
    blasint info = n ? -1 : 0;
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, (size_t)work_size);

    if (n && work && dlf_all_finite(n * n, a))
        dsytrd_("L", &order, a, &order, bands, bands + n, bands + 2 * n, work, &work_size, &info,
                1);
    return info == 0;
}

bool dlf_reflect(size_t n, const double *a, const double *bands, bool back, size_t count, double *x)
{
    const blasint order = (blasint)n, columns = (blasint)count, work_size = 64 * (columns + 65);
    blasint info = n && count ? -1 : 0;
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, (size_t)work_size);

    if (info && work)
        dormtr_("L", "L", back ? "N" : "T", &order, &columns, a, &order, bands + 2 * n, x, &order,
                work, &work_size, &info, 1, 1, 1);
    return info == 0;
}

bool dlf_whitener(size_t n, double *a, const double *variance, double tolerance, size_t *rank)
{
    double scale[DLF_MAX_PARAMETERS], values[DLF_MAX_PARAMETERS];

    *rank = 0;
    for (size_t i = 0; i < n; i++) {
        const double unit = variance ? variance[i] : a[i * n + i];

        scale[i] = unit > 0 ? 1 / sqrt(unit) : 0;
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            a[i * n + j] = a[i * n + j] * scale[i] * scale[j];
    if (!dlf_eigen(n, a, values))
        return false;
    for (size_t i = 0; i < n; i++) {
        if (!(values[i] > tolerance))
            continue;
        for (size_t j = 0; j < n; j++)
            a[*rank * n + j] = a[i * n + j] * scale[j] / sqrt(values[i]);
        ++*rank;
    }
    return true;
}

bool dlf_pseudo_invert(size_t n, double *a)
{
    DLF_SCRATCH(arena);
    double *root = dlf_copy(&arena, n * n, a);
    size_t rank = 0;
    const bool ok = root && dlf_whitener(n, root, NULL, 1e-13, &rank);

    if (ok)
        dlf_gemm(DLF_TN, n, n, rank, 1, root, root, 0, a);
    return ok;
}
