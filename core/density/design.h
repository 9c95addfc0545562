/* The density that a table's parameters were drawn from.
 *
 * It is the prior, if that explains the rows as well as any fit does. Otherwise each parameter has
 * a smooth density over its rows' range, in its value, its logarithm or its tamed value. Those that
 * depend on each other, or that such a density does not describe, share a mixture of normals in
 * their normal scores, which is a copula. */
#pragma once

#include "core/density/design_marginal.h"
#include "core/math/taming.h"
#include "core/prior/prior.h"
#include "core/record/record.h"

typedef struct {
    dlf_design_marginal *marginals;         /* [n]; NULL if the design is the prior */
    dlf_taming tamings[DLF_MAX_PARAMETERS]; /* each marginal is of its parameter's tamed values */
    dlf_mixture copula;                     /* with Cholesky factors in place of its covariances */
} dlf_design_density;

/* The places of phi[total][n] that are different points, rising, and how many. Rows of whole
 * numbers alone may meet by chance, so those all count. NULL if out of memory. */
size_t *dlf_distinct_points(const dlf_prior *prior, size_t total, const double *phi,
                            dlf_arena *arena, size_t *count);

/* From the values phi[rows][n], of which it takes each point once. */
dlf_status dlf_design_density_fit(dlf_design_density *self, dlf_arena *arena,
                                  const dlf_prior *prior, size_t rows, const double *phi,
                                  dlf_error *err);

/* log p(phi) - log design(phi), of the values. It is -inf where either density is 0. */
double dlf_design_log_weight(const dlf_design_density *self, const dlf_prior *prior,
                             const double *phi);

/* The log density of the values phi[places[count]], which must include the copula's; with no
 * places, of the first `count`. Only of a
 * design that is not the prior. */
double dlf_design_log_density(const dlf_design_density *self, const dlf_prior *prior, size_t count,
                              const size_t *places, const double *phi);

void dlf_design_density_record(dlf_design_density *self, size_t n, dlf_record group);
