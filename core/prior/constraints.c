#include "core/prior/constraints.h"

#include "core/math/linalg.h"

#include <string.h>

bool dlf_cuts_met(const dlf_cuts *c, size_t n, const double *phi, bool on_nuisances)
{
    for (size_t k = 0; k < c->count; k++) {
        if (c->on_nuisances[k] != on_nuisances)
            continue;
        const double sum = dlf_dot(n, c->terms + k * n, phi);

        if (!(sum >= c->min[k] && sum <= c->max[k]))
            return false;
    }
    return true;
}

double dlf_cuts_chance(const dlf_cuts *c, size_t n, const double *phi, size_t *one)
{
    unsigned char met[DLF_CONSTRAINT_DRAWS];
    unsigned count = 0;

    memset(met, 1, sizeof met);
    for (size_t k = 0; k < c->count; k++) {
        const double sum = dlf_dot(n, c->terms + k * n, phi);
        const double low = c->min[k] - sum, high = c->max[k] - sum;
        const double *drawn = c->drawn + k * DLF_CONSTRAINT_DRAWS;

        for (size_t r = 0; c->on_nuisances[k] && r < DLF_CONSTRAINT_DRAWS; r++)
            met[r] &= (drawn[r] >= low) & (drawn[r] <= high);
    }
    for (size_t r = 0; r < DLF_CONSTRAINT_DRAWS; r++)
        count += met[r];
    if (count)
        *one = (size_t)((const unsigned char *)memchr(met, 1, sizeof met) - met);
    return count / (double)DLF_CONSTRAINT_DRAWS;
}
