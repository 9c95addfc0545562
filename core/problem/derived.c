#include "core/problem/derived.h"

#include <string.h>

void dlf_derive(const dlf_derived *self, const dlf_prior *prior, const double *phi, double *out)
{
    double values[DLF_MAX_PARAMETERS + DLF_MOST_DERIVED];

    if (!self->count)
        return;
    memcpy(values, phi, prior->n * sizeof *phi);
    dlf_prior_close(prior, 1, values);
    for (size_t k = 0; k < self->count; k++)
        out[k] = values[prior->n + k] = dlf_formula_value(self->formulas + k, values);
}

bool dlf_derived_uses(const dlf_derived *self, const dlf_prior *prior, size_t k, size_t i)
{
    bool uses[DLF_MOST_DERIVED];

    for (size_t j = 0; j <= k; j++) {
        uses[j] = dlf_formula_uses(self->formulas + j, i);
        for (size_t earlier = 0; earlier < j; earlier++)
            uses[j] |= uses[earlier] && dlf_formula_uses(self->formulas + j, prior->n + earlier);
    }
    return uses[k];
}

double *dlf_derive_all(const dlf_derived *self, const dlf_prior *prior, size_t count,
                       const double *phi, dlf_arena *arena)
{
    double *all = dlf_matrix(arena, count, self->count);

    for (size_t s = 0; all && s < count; s++)
        dlf_derive(self, prior, phi + s * prior->n, all + s * self->count);
    return all;
}
