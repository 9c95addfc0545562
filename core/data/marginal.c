#include "core/data/marginal.h"

#include "core/base/arena.h"
#include "core/math/sort.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

enum { LAST = DLF_MARGINAL_KNOTS - 1 };

/* The knots reach this many sds of the normal, and softening starts there. */
static const double reach = 3;

static double level_of(size_t knot)
{
    return reach * (2 * (double)knot / LAST - 1);
}

/* Knots that coincide, as those of counts do, share their mean score. */
static void set_scores(dlf_marginal_map *self)
{
    for (size_t first = 0, end = 0; first <= LAST; first = end) {
        while (end <= LAST && self->knots[end] == self->knots[first])
            end++;
        for (size_t k = first; k < end; k++)
            self->scores[k] = (level_of(first) + level_of(end - 1)) / 2;
    }
}

bool dlf_marginal_map_fit(dlf_marginal_map *self, size_t count, const double *x, size_t stride)
{
    DLF_SCRATCH(arena);
    size_t *order = DLF_NEW(&arena, size_t, count);
    double mean = 0, squares = 0;

    *self = (dlf_marginal_map){0};
    if (!order || !dlf_sort_order(count, x, stride, order))
        return false;
    if (!count)
        return true;
    for (size_t k = 0; k <= LAST; k++)
        self->knots[k] =
            x[stride * order[(size_t)(gsl_cdf_ugaussian_P(level_of(k)) * (double)count)]];
    set_scores(self);
    /* In units of half the range, so that no square overflows or vanishes. */
    const double middle = self->knots[LAST / 2];
    const double unit = x[stride * order[count - 1]] / 2 - x[stride * order[0]] / 2;

    for (size_t i = 0; unit > 0 && i < count; i++) {
        const double offset = x[i * stride] / unit - middle / unit;

        mean += offset / (double)count;
        squares += offset * offset / (double)count;
    }
    const double inverse_sd = 1 / (unit * sqrt(squares - mean * mean));

    self->centre = middle + unit * mean;
    self->inverse_sd = isfinite(inverse_sd) ? inverse_sd : 0;
    return true;
}

float dlf_softened(double centre, double inverse_sd, double x)
{
    const double z = fmin(fmax((x - centre) * inverse_sd / reach, -1e6), 1e6);

    return inverse_sd > 0 ? (float)reach * asinhf((float)z) : 0;
}

float dlf_normal_score(const dlf_marginal_map *self, double x)
{
    const double *knots = self->knots;
    size_t below = 0;

    if (x <= knots[0] || x >= knots[LAST]) {
        const size_t end = x <= knots[0] ? 0 : LAST;

        return (float)self->scores[end] + dlf_softened(knots[end], self->inverse_sd, x) / 4;
    }
    for (size_t k = 1; k < LAST; k++)
        below += knots[k] <= x;
    const double share = (x / 2 - knots[below] / 2) / (knots[below + 1] / 2 - knots[below] / 2);

    return (float)(self->scores[below] + share * (self->scores[below + 1] - self->scores[below]));
}
