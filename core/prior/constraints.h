/* Linear bounds on the parameters' values, which cut the product of the prior's blocks.
 *
 * Those that involve nuisances change the marginal prior of theta by the chance that the nuisances
 * meet them. That chance is counted on a fixed set of draws, as is the share of the whole prior
 * that is left. */
#pragma once

#include "core/base/sizes.h"

#include <stdbool.h>

enum { DLF_MOST_CONSTRAINTS = 64, DLF_CONSTRAINT_DRAWS = 4096 };

typedef struct {
    size_t count;
    double *terms; /* [count][n] */
    double min[DLF_MOST_CONSTRAINTS], max[DLF_MOST_CONSTRAINTS];
    bool on_nuisances[DLF_MOST_CONSTRAINTS], any_on_nuisances;
    double *drawn; /* [count][DLF_CONSTRAINT_DRAWS]: the nuisances' part of each sum */
    double log_share;
} dlf_cuts;

/* Whether the values phi[n] meet those that involve nuisances, and those that do not. */
bool dlf_cuts_met(const dlf_cuts *c, size_t n, const double *phi, bool on_nuisances);

/* The share of the draws that meet them, where phi[n] holds theta and zeros. Sets *one to one of
 * those, if there is any. */
double dlf_cuts_chance(const dlf_cuts *c, size_t n, const double *phi, size_t *one);
