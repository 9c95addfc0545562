#include "core/math/scaling.h"

#include <math.h>

static const double linear_reach = 5;

static double bend(double knee, double x)
{
    return knee > 0 ? asinh(fmax(fmin(x / knee, 1e300), -1e300)) : x;
}

static bool set_knees(dlf_scaling *self, dlf_scaling_kind kind, size_t count, const double *x)
{
    const size_t n = self->n;
    DLF_SCRATCH(arena);
    double *least = dlf_vector(&arena, n), *logs = dlf_vector(&arena, n);
    double *nonzero = dlf_vector(&arena, n), *negative = dlf_vector(&arena, n);

    if (arena.failed)
        return false;
    for (const double *row = x; row < x + count * n; row += n)
        for (size_t i = 0; i < n; i++) {
            if (row[i] == 0)
                continue;
            least[i] = nonzero[i]++ ? fmin(least[i], row[i]) : row[i];
            negative[i] += row[i] < 0;
            logs[i] += kind == DLF_LOG_OF_ALL ? log(fabs(row[i])) : 0;
        }
    for (size_t i = 0; i < n; i++)
        if (!negative[i])
            self->terms[i] = nonzero[i] < (double)count ? least[i] : least[i] / 4;
        else if (kind == DLF_LOG_OF_ALL)
            self->terms[i] = exp(logs[i] / nonzero[i]);
    return true;
}

bool dlf_scaling_fit(dlf_scaling *self, dlf_arena *arena, dlf_scaling_kind kind, size_t count,
                     size_t n, const double *x)
{
    DLF_SCRATCH(scratch);
    double *size = dlf_vector(&scratch, n), *first = dlf_vector(&scratch, n);

    *self = (dlf_scaling){n, dlf_matrix(arena, DLF_SCALING_TERMS, n)};
    if (!self->terms || scratch.failed ||
        (kind != DLF_AS_THEY_ARE && !set_knees(self, kind, count, x)))
        return false;
    double *knee = self->terms, *centre = knee + n, *scale = centre + n;

    /* Squares are of offsets from the first row, in units of the largest, so none overflows. */
    for (size_t i = 0; count && i < n; i++)
        first[i] = bend(knee[i], x[i]);
    for (const double *row = x; row < x + count * n; row += n)
        for (size_t i = 0; i < n; i++)
            size[i] = knee[i] > 0 ? 1 : fmax(size[i], fabs(row[i] / 2 - first[i] / 2));
    for (const double *row = x; row < x + count * n; row += n)
        for (size_t i = 0; i < n; i++) {
            const double offset =
                size[i] > 0 ? (bend(knee[i], row[i]) / 2 - first[i] / 2) / size[i] : 0;

            centre[i] += offset / (double)count;
            scale[i] += offset * offset / (double)count;
        }
    for (size_t i = 0; i < n; i++) {
        const double sd = size[i] * sqrt(fmax(scale[i] - centre[i] * centre[i], 0));

        centre[i] = 2 * (first[i] / 2 + size[i] * centre[i]);
        scale[i] = sd > 0 && isfinite(0.5 / sd) ? 0.5 / sd : 0;
    }
    return true;
}

/* The sum over the columns of their skewness's size; NaN if out of memory. */
static double skewness(const dlf_scaling *self, size_t count, const double *x)
{
    const size_t n = self->n;
    DLF_SCRATCH(arena);
    double *row = dlf_vector(&arena, n), *cubes = dlf_vector(&arena, n), sum = 0;

    if (arena.failed)
        return NAN;
    for (size_t r = 0; r < count; r++) {
        dlf_scale(self, 1, x + r * n, row);
        for (size_t i = 0; i < n; i++)
            cubes[i] += row[i] * row[i] * row[i];
    }
    for (size_t i = 0; i < n; i++)
        sum += fabs(cubes[i]);
    return sum;
}

bool dlf_scaling_fit_evenly(dlf_scaling *self, dlf_arena *arena, size_t count, size_t n,
                            const double *x)
{
    dlf_scaling logarithmic;

    if (!dlf_scaling_fit(self, arena, DLF_AS_THEY_ARE, count, n, x) ||
        !dlf_scaling_fit(&logarithmic, arena, DLF_LOG_OF_POSITIVE, count, n, x))
        return false;
    const double gain = skewness(self, count, x) - skewness(&logarithmic, count, x);

    *self = gain > 0 ? logarithmic : *self;
    return !isnan(gain);
}

void dlf_scale(const dlf_scaling *self, size_t count, const double *x, double *out)
{
    const size_t n = self->n;
    const double *knee = self->terms, *centre = knee + n, *scale = centre + n;

    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < n; i++) {
            const double z = scale[i] ? (bend(knee[i], x[r * n + i]) - centre[i]) * scale[i] : 0;

            out[r * n + i] =
                fabs(z) <= linear_reach
                    ? z
                    : copysign(linear_reach + log1p(fmin(fabs(z), 1e300) - linear_reach), z);
        }
}
