#include "core/math/tail.h"

#include "core/base/sizes.h"

#include <math.h>

enum { FEWEST_IN_TAIL = DLF_FEWEST_RANKED / 2, DRAWS_PER_TAIL = 25 };

double dlf_tail_chance(size_t count, const double *sorted, double x)
{
    const size_t tail = dlf_max(FEWEST_IN_TAIL, count / DRAWS_PER_TAIL);
    size_t above = 0;
    double excess = 0;

    if (count < DLF_FEWEST_RANKED)
        return NAN;
    while (above < count && sorted[count - 1 - above] >= x)
        above++;
    const double start = sorted[count - 1 - tail];

    for (size_t k = count - tail; k < count; k++)
        excess += sorted[k] - start;
    if (above > tail || !(excess > 0 && isfinite(excess)))
        return (double)(above + 1) / (double)(count + 1);
    return (double)(tail + 1) / (double)(count + 1) * pow(1 + (x - start) / excess, -(double)tail);
}

double dlf_least_of(double p_value, double tests)
{
    return -expm1(tests * log1p(-p_value));
}
