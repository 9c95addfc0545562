#pragma once

#include "core/score/estimated/design.h"

/* The derivative in parameter a of the covariance of whitened residuals z[count][n_data], as
 * out[n_data][n_data]. Its overall scale, the rest of its diagonal and its off-diagonal part are
 * each kept as far as they stand out from their own noise. gram[count][count] is z z^T. */
void dlf_spread_derivative(const dlf_design *design, const dlf_table *table, size_t a,
                           const double *z, const double *gram, double *out, double *scratch);
