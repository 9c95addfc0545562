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

/* How many numbers that array has, its gaps included. */
static inline size_t dlf_grid_size(const dlf_grid *grid, size_t n_data)
{
    size_t size = 1;

    for (size_t a = 0; a < grid->axes; a++)
        size *= grid->shape[a];
    return grid->axes ? size : n_data;
}

static inline size_t dlf_grid_place(const dlf_grid *grid, size_t datum)
{
    return grid->place ? grid->place[datum] : datum;
}

/* Takes the n_data kept numbers from that array. `kept` may be `whole` itself. */
static inline void dlf_grid_gather(const dlf_grid *grid, size_t n_data, const double *whole,
                                   double *kept)
{
    for (size_t i = 0; i < n_data; i++)
        kept[i] = whole[dlf_grid_place(grid, i)];
}
