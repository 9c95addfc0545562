#include "core/math/taming.h"

#include "core/base/arena.h"
#include "core/math/sort.h"

/* A tail is heavy if it reaches so many times as far from the median as its side of the 68%
 * interval does. A million draws of an exponential stay within it. */
static const double heavy_reach = 12;

bool dlf_taming_fit(dlf_taming *self, size_t count, const double *x, size_t stride)
{
    DLF_SCRATCH(arena);
    size_t *order = DLF_NEW(&arena, size_t, count);

    *self = (dlf_taming){0};
    if (!order || !dlf_sort_order(count, x, stride, order))
        return false;
    const size_t last = count - 1, sixth = count / 6;
    const double least = x[order[0] * stride], most = x[order[last] * stride];
    const double median = x[order[count / 2] * stride];
    const double below = median - x[order[sixth] * stride];
    const double above = x[order[last - sixth] * stride] - median;

    /* Where a third of the numbers are equal, they have no bulk to compare with. */
    if (!(below > 0 && above > 0) ||
        !(most - median > heavy_reach * above || median - least > heavy_reach * below))
        return true;
    const double nearest = least >= 0 ? least : most <= 0 ? -most : INFINITY;

    *self = nearest < fabs(median) / 2 ? (dlf_taming){0, fmax(nearest, 1e-6 * fabs(median)) / 4}
                                       : (dlf_taming){median, fmin(below, above)};
    return true;
}
