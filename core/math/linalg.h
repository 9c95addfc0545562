/* Dense matrices, row-major and packed, on OpenBLAS and its LAPACK. Any size may be zero. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Which factors of a product are transposed. */
typedef enum { DLF_NN = 0, DLF_NT = 1, DLF_TN = 2, DLF_TT = 3 } dlf_transpose;

/* c[m][n] = alpha op(a)[m][k] op(b)[k][n] + beta c */
void dlf_gemm(dlf_transpose form, size_t m, size_t n, size_t k, double alpha, const double *a,
              const double *b, double beta, double *c);

/* c[n][n] = alpha x^T x + beta c, of x[count][n] whose rows lie `stride` apart. */
void dlf_gram(size_t count, size_t n, size_t stride, double alpha, const double *x, double beta,
              double *c);

/* A product in single precision. */
void dlf_sgemm(dlf_transpose form, size_t m, size_t n, size_t k, float alpha, const float *a,
               const float *b, float beta, float *c);

/* y[m] = a[m][n] x[n] */
void dlf_gemv(size_t m, size_t n, const double *a, const double *x, double *y);
void dlf_sgemv(size_t m, size_t n, const float *a, const float *x, float *y);

/* Below this order a plain loop beats the cost of a call. */
enum { DLF_SMALL = 16 };

double dlf_long_dot(size_t n, const double *x, const double *y);

static inline double dlf_dot(size_t n, const double *x, const double *y)
{
    double sum = 0;

    if (n > DLF_SMALL)
        return dlf_long_dot(n, x, y);
    for (size_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

/* Takes from v[n] its parts along the orthonormal basis[count][n]. Returns the squared length of
 * the rest. */
double dlf_remove_along(size_t n, const double *basis, size_t count, double *v);

bool dlf_all_finite(size_t n, const double *x);
/* Past 2^53 every double is whole, so none counts. */
bool dlf_all_whole(size_t n, const double *x);

/* out[m][n] = a[rows][columns], where a has `stride` columns. NULL lists the first m, or n. */
void dlf_submatrix(const double *a, size_t stride, size_t m, const size_t *rows, size_t n,
                   const size_t *columns, double *out);

/* Overwrites a symmetric matrix with its lower Cholesky factor. Returns 0, or the number (from 1)
 * of the first row at which it is not positive definite beyond rounding. */
size_t dlf_cholesky(size_t n, double *a);

/* The logarithm of the factor's determinant: half that of the matrix. */
double dlf_cholesky_log_det(size_t n, const double *lower);

/* Each of the rows of x[count][n] becomes L x, L^-1 x, L^-T x or (L L^T)^-1 x. */
void dlf_lower_multiply(size_t n, const double *lower, size_t count, double *x);
void dlf_lower_solve(size_t n, const double *lower, size_t count, double *x);
void dlf_upper_solve(size_t n, const double *lower, size_t count, double *x);
void dlf_cholesky_solve(size_t n, const double *lower, size_t count, double *x);

/* Overwrite the factor L with L^-1, or with the full (L L^T)^-1. */
void dlf_lower_invert(size_t n, double *lower);
void dlf_cholesky_invert(size_t n, double *lower);

/* Overwrites any square matrix with its inverse. False if it is singular, or out of memory. */
bool dlf_invert(size_t n, double *a);

void dlf_transpose_square(size_t n, double *a);

/* Overwrites a symmetric matrix with its eigenvectors, one to a row, by rising eigenvalue. */
bool dlf_eigen(size_t n, double *a, double *values);

/* Factors a symmetric matrix as Q T Q^T with a tridiagonal T, in a third of that time. bands[3][n]
 * gets T's diagonal and the one below it. Its last row and `a` then hold Q. */
bool dlf_tridiagonalise(size_t n, double *a, double *bands);

/* Each of the rows of x[count][n] becomes Q^T x, or on the way back Q x. False if out of memory. */
bool dlf_reflect(size_t n, const double *a, const double *bands, bool back, size_t count,
                 double *x);

/* Overwrites a positive semi-definite a[n][n] with w[*rank][n] such that w a w^T = I. Directions
 * whose variance is under `tolerance`, in units of variance[n] (NULL: a's diagonal), are left out,
 * so the result is the same in any units. n is at most DLF_MAX_PARAMETERS. */
bool dlf_whitener(size_t n, double *a, const double *variance, double tolerance, size_t *rank);

/* Overwrites a positive semi-definite matrix with a generalised inverse. */
bool dlf_pseudo_invert(size_t n, double *a);
