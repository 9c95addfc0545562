#pragma once

#include <stdbool.h>
#include <stddef.h>

/* One parameter's posterior. The intervals have equal tails. */
typedef struct {
    double mean, sd, median, interval68[2], interval95[2];
} dlf_marginal;

/* Of x[i * stride] for i < count, with count > 1. False if out of memory. */
bool dlf_marginal_of(size_t count, const double *x, size_t stride, dlf_marginal *out);
