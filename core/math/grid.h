/* Where the data lie in the array that the simulator makes. */
#pragma once

#include <stddef.h>

enum { DLF_MOST_AXES = 3 };

/* All zero for one series, or one sample, that has no gaps. */
typedef struct {
    size_t axes, shape[DLF_MOST_AXES];
    /* [n_data], rising: each datum's place in that array, row by row. NULL if none is missing. */
    const size_t *place;
} dlf_grid;
