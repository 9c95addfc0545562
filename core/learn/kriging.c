#include "core/learn/kriging.h"

#include "core/base/sizes.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"

#include <string.h>

/* The variance of the quadratic's coefficients, which leaves them to the values. */
static const double freedom = 9;

/* out[count]: of the function at x with the function at the first `count` points. */
DLF_KERNEL static void covariances(const dlf_kriging *self, const double *x, size_t count,
                                   double *restrict out)
{
    enum { BLOCK = 64 };

    const double rate = 0.5 / (self->range * self->range), variance = self->size * self->size;

    for (size_t first = 0; first < count; first += BLOCK) {
        const size_t size = dlf_min(BLOCK, count - first);
        double dots[BLOCK] = {0}, squares[BLOCK] = {0};

        for (size_t a = 0; a < self->n; a++)
            for (size_t k = 0; k < size; k++) {
                const double other = self->x[(first + k) * self->n + a];

                dots[k] += x[a] * other;
                squares[k] += (x[a] - other) * (x[a] - other);
            }
        for (size_t k = 0; k < size; k++) {
            const double exponent = rate * squares[k] < 100 ? -rate * squares[k] : -100;

            out[first + k] = freedom * (1 + dots[k]) * (1 + dots[k]) + variance * exp(exponent);
        }
    }
}

/* Returns the log of the values' probability, less a constant. */
static double condition(dlf_kriging *self, const double *y, const double *variances)
{
    const size_t count = self->count;

    for (size_t k = 0; k < count; k++) {
        covariances(self, self->x + k * self->n, k + 1, self->factor + k * count);
        self->factor[k * (count + 1)] += variances[k];
    }
    if (dlf_cholesky(count, self->factor))
        return -INFINITY;
    dlf_lower_solve(count, self->factor, 1, memcpy(self->whitened, y, count * sizeof *y));
    return -dlf_dot(count, self->whitened, self->whitened) / 2 -
           dlf_cholesky_log_det(count, self->factor);
}

bool dlf_kriging_fit(dlf_kriging *self, dlf_arena *arena, size_t count, size_t n, const double *x,
                     const double *y, const double *variances)
{
    static const double sizes[] = {0.05, 0.2, 0.8, 3, 12, 50}, ranges[] = {0.5, 1, 2, 3.5, 6};
    dlf_kriging trial = {count, n, x, .factor = dlf_matrix(arena, count, count),
                         dlf_vector(arena, count)};
    double best = -INFINITY;

    for (size_t k = 0; !arena->failed && k < DLF_COUNT(sizes) * DLF_COUNT(ranges); k++) {
        trial.size = sizes[k % DLF_COUNT(sizes)];
        trial.range = ranges[k / DLF_COUNT(sizes)];
        const double level = condition(&trial, y, variances);

        if (level > best) {
            *self = trial;
            best = level;
        }
    }
    return isfinite(best) && isfinite(condition(self, y, variances));
}

bool dlf_kriging_misses(const dlf_kriging *self, double *misses)
{
    const size_t count = self->count;
    DLF_SCRATCH(arena);
    double *precision = dlf_copy(&arena, count * count, self->factor);

    if (!precision)
        return false;
    dlf_cholesky_invert(count, precision);
    dlf_upper_solve(count, self->factor, 1, memcpy(misses, self->whitened, count * sizeof *misses));
    for (size_t k = 0; k < count; k++)
        misses[k] /= precision[k * (count + 1)];
    return true;
}

double dlf_kriging_predict(const dlf_kriging *self, const double *x, double *sd, double *work)
{
    const double prior = freedom * pow(1 + dlf_dot(self->n, x, x), 2) + self->size * self->size;

    covariances(self, x, self->count, work);
    dlf_lower_solve(self->count, self->factor, 1, work);
    *sd = sqrt(fabs(prior - dlf_dot(self->count, work, work)));
    return dlf_dot(self->count, work, self->whitened);
}
