/* What a network is told of where a datum lies, and which earlier data are its neighbours. */
#pragma once

#include "core/base/arena.h"
#include "core/math/grid.h"

#include <stdint.h>

/* The running statistics of the residuals before a datum: their means over all, over its own row,
 * and over its own column; and their size over the last ten, the last few, and all. */
enum {
    DLF_MEAN_OF_ALL,
    DLF_MEAN_OF_ROW,
    DLF_MEAN_OF_COLUMN,
    DLF_RECENT_SIZE,
    DLF_LATEST_SIZE,
    DLF_SIZE_OF_ALL,
    DLF_RUNNING
};

typedef struct {
    size_t n_data, n_features, n_lags, columns;
    float *features;        /* [n_features][n_data] */
    uint32_t *neighbour;    /* [n_lags][n_data], the nearest first; n_data where there is none */
    uint32_t *row, *column; /* [n_data]: along the last axis, and across the others */
} dlf_layout;

/* False if out of memory. */
bool dlf_layout_init(dlf_layout *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data);

/* running[n_data][DLF_RUNNING] of residuals z[n_data], with scratch sums[2 columns]. */
void dlf_running_statistics(const dlf_layout *self, const float *z, float *running, float *sums);
