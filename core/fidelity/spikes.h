/* The few directions in which some rows vary by more than even noise would make them. */
#pragma once

#include "core/base/arena.h"

typedef struct {
    size_t count;
    double *directions; /* [count][d], orthonormal, the strongest first */
    double *variances;  /* [count] */
    double bulk;        /* the variance in each of the other directions */
} dlf_spikes;

/* The principal axes of x[rows][d] about zero, up to `most`, whose variance is above `least`.
 * False if out of memory. */
bool dlf_principal_axes(size_t rows, size_t d, const double *x, size_t most, double least,
                        dlf_arena *arena, dlf_spikes *out);

/* Those of them that stand clear of the bulk. The rows span `dimensions` of the d. */
bool dlf_find_spikes(size_t rows, size_t d, size_t dimensions, const double *x, dlf_arena *arena,
                     dlf_spikes *out);
