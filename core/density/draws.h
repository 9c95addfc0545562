/* Many draws from a learned density at one point, for which each network is run only once. */
#pragma once

#include "core/density/likelihood.h"

/* Sets out[count][n_summaries] at x[n_theta], for a density that has no asinh of its own and is not
 * pooled. The plain normal's draws also get the trend's error. False if out of memory. */
bool dlf_density_draw_at(const dlf_likelihood *q, const double *x, size_t count, dlf_rng *rng,
                         double *out);
