/* How much room a sample takes up. Unlike its sd, this hardly counts the gaps between its modes. */
#pragma once

#include "core/base/arena.h"

/* The sd of the normal distribution that has the entropy of x[count * stride], with weights[count]
 * or, if NULL, equal ones. It is zero if many values are equal, or if the arena fails. */
double dlf_entropy_width(size_t count, const double *x, size_t stride, const double *weights,
                         dlf_arena *arena);
