#include "core/candidate/emulator/noise.h"

#include "core/base/arena.h"
#include "core/base/sizes.h"
#include "core/math/affine.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { MOST_REGRESSORS = 24 };

/* A datum with less than this share of its variance left is fixed by the others. */
static const double least_share = 1e-9;

typedef struct {
    size_t n;
    double degrees;
    const double *correlation; /* [n][n] */
    /* Of each earlier datum, beyond the chosen ones: its covariance with this one; its variance. */
    double *shared, *variance;
    double *factor; /* [MOST_REGRESSORS][n]: columns of the chosen ones' Cholesky factor */
} selection;

/* The earlier datum that explains most of what is left of datum i; sets how much. */
static size_t find_best(const selection *s, size_t i, double *gain)
{
    size_t best = 0;

    *gain = 0;
    for (size_t j = 0; j < i; j++)
        if (s->variance[j] > least_share && s->shared[j] * s->shared[j] > *gain * s->variance[j]) {
            *gain = s->shared[j] * s->shared[j] / s->variance[j];
            best = j;
        }
    return best;
}

/* Forward selection. Sets row[n] to datum i less its regression, in units of what is left. */
static void regress_datum(const selection *s, size_t i, double *row)
{
    const size_t n = s->n, most = dlf_min(MOST_REGRESSORS, (size_t)(s->degrees / 8));
    size_t chosen[MOST_REGRESSORS], count = 0;
    double along[MOST_REGRESSORS], left = s->correlation[i * (n + 1)], gain = 0;

    for (size_t j = 0; j < i; j++) {
        s->shared[j] = s->correlation[i * n + j];
        s->variance[j] = s->correlation[j * (n + 1)];
    }
    for (; count < most && left > least_share; count++) {
        const size_t best = chosen[count] = find_best(s, i, &gain);
        double *column = s->factor + count * n;

        /* The best of i that are useless gains about this by chance. */
        if (s->degrees * gain < (2 * log((double)i + 1) + 1) * left)
            break;
        const double sd = sqrt(s->variance[best]);

        along[count] = s->shared[best] / sd;
        memcpy(column, s->correlation + best * n, i * sizeof *column);
        for (const double *earlier = s->factor; earlier < column; earlier += n)
            for (size_t j = 0; j < i; j++)
                column[j] -= earlier[best] * earlier[j];
        for (size_t j = 0; j < i; j++) {
            column[j] /= sd;
            s->shared[j] -= column[j] * along[count];
            s->variance[j] -= column[j] * column[j];
        }
        left -= gain;
    }
    if (!(left > least_share))
        return;
    row[i] = sqrt((1 - 2 * (double)count / s->degrees) / left);
    for (size_t k = count; k-- > 0;) {
        for (size_t later = k + 1; later < count; later++)
            along[k] -= s->factor[k * n + chosen[later]] * along[later];
        along[k] /= s->factor[k * n + chosen[k]];
        row[chosen[k]] = -along[k] * row[i];
    }
}

/* out = sparse x matrix. */
static void multiply_sparse(size_t n, const double *sparse, const double *matrix, double *out)
{
    memset(out, 0, n * n * sizeof *out);
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k <= i; k++)
            for (size_t j = 0; sparse[i * n + k] != 0 && j < n; j++)
                out[i * n + j] += sparse[i * n + k] * matrix[k * n + j];
}

/* Overwrites the correlations with the whitener. */
static bool shrink_rest(size_t n, double degrees, const double *sparse, double *correlation,
                        double *rest)
{
    double live = 0, squares = 0;

    multiply_sparse(n, sparse, correlation, rest);
    dlf_transpose_square(n, rest);
    multiply_sparse(n, sparse, rest, correlation);
    for (size_t i = 0; i < n; i++) {
        live += sparse[i * (n + 1)] > 0;
        squares += dlf_dot(i, correlation + i * n, correlation + i * n);
    }
    const double kept = 1 - live * (live - 1) / 2 / degrees / squares;

    if (!(kept > 0.02)) {
        memcpy(correlation, sparse, n * n * sizeof *sparse);
        return true;
    }
    for (size_t k = 0; k < n * n; k++)
        rest[k] = k % (n + 1) ? kept * correlation[k] : 1;
    if (!dlf_regular_factor(n, rest))
        return false;
    dlf_lower_invert(n, rest);
    dlf_gemm(DLF_NN, n, n, n, 1, rest, sparse, 0, correlation);
    return true;
}

bool dlf_noise_whitener(size_t n, double degrees, double *covariance)
{
    DLF_SCRATCH(arena);
    double *scale = dlf_vector(&arena, n), *sparse = dlf_matrix(&arena, 2 * n, n);
    const selection s = {.n = n,
                         .degrees = degrees,
                         .correlation = covariance,
                         .shared = dlf_vector(&arena, n),
                         .variance = dlf_vector(&arena, n),
                         .factor = dlf_matrix(&arena, MOST_REGRESSORS, n)};

    if (arena.failed || !dlf_all_finite(n * n, covariance))
        return false;
    for (size_t i = 0; i < n; i++)
        scale[i] = covariance[i * (n + 1)] > 0 ? 1 / sqrt(covariance[i * (n + 1)]) : 0;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            covariance[i * n + j] *= scale[i] * scale[j];
    for (size_t i = 0; i < n; i++)
        regress_datum(&s, i, sparse + i * n);
    if (!shrink_rest(n, degrees, sparse, covariance, sparse + n * n))
        return false;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            covariance[i * n + j] *= scale[j];
    return true;
}
