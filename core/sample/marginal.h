#ifndef DLF_SAMPLE_MARGINAL_H
#define DLF_SAMPLE_MARGINAL_H

#include <stddef.h>

/* One parameter's posterior. The intervals have equal tails. */
typedef struct {
    double mean, sd, median, interval68[2], interval95[2];
} dlf_marginal;

/* Of x[i * stride] for i < count, with count > 1 and scratch[count]. */
dlf_marginal dlf_marginal_of(size_t count, const double *x, size_t stride, double *scratch);

#endif
