/* The spread of points within the separate modes of a likelihood. Their total spread is mostly the
 * distance between the modes, and a step of that size says nothing of any one of them. */
#pragma once

#include "core/sample/target.h"

#include <stdbool.h>

/* covariance[n][n] is that of x[count][n]. If valleys of the likelihood part those points, it
 * becomes their covariance about the means of their own modes. The likelihood must be defined
 * halfway between any two points. False if out of memory. */
bool dlf_within_modes(const dlf_target *target, size_t count, const double *x, double *covariance);
