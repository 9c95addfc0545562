/* Parameters that are functions of the others. They follow phi in a row of samples, and follow
 * theta wherever only the parameters of interest are shown. */
#pragma once

#include "core/math/formula.h"
#include "core/prior/prior.h"

enum { DLF_MOST_DERIVED = 32 };

typedef struct {
    size_t count;
    const char *const *names;
    const dlf_formula *formulas; /* of phi, and then of the derived ones before each */
} dlf_derived;

/* Sets out[self->count] from the values phi, whose shares need not be closed. */
void dlf_derive(const dlf_derived *self, const dlf_prior *prior, const double *phi, double *out);

/* Whether derived parameter k depends on parameter i of phi. */
bool dlf_derived_uses(const dlf_derived *self, const dlf_prior *prior, size_t k, size_t i);

/* [count][self->count] of phi[count][n]. NULL if out of memory. */
double *dlf_derive_all(const dlf_derived *self, const dlf_prior *prior, size_t count,
                       const double *phi, dlf_arena *arena);
