#pragma once

#include <stddef.h>

enum { DLF_MOST_STACKED = 8 };

/* Finds the mixture weights[n] of n densities that best predict held-out rows, from their
 * log_q[n][count]. Only those whose weight is positive on entry take part. Returns the mixture's
 * total log density. */
double dlf_stack(size_t n, size_t count, const double *log_q, double *weights);
