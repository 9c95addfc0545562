/* The directions in which long rows vary most, by subspace iteration (Halko et al. 2011). */
#pragma once

#include "core/math/random.h"

#include <stdbool.h>

/* Sets basis[width][n] from the centred x[count][n]. Along its rows, x has a mean variance of 1.
 * False if out of memory. */
bool dlf_subspace(size_t count, size_t n, const float *x, size_t width, dlf_rng rng, float *basis);
