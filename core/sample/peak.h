/* The peak of a target, from its samples. */
#pragma once

#include "core/sample/space.h"

/* Sets best[space->n] to the values at which the target's density in the values is greatest. Its
 * first coordinates are the space's, and x[count][target->n] are draws from it. False if out of
 * memory. */
bool dlf_find_peak(const dlf_target *target, const dlf_space *space, size_t count, const double *x,
                   double *best);
