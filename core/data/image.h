/* Any array of data, seen as channels of a series or of a map. */
#pragma once

#include "core/math/grid.h"

#include <stdbool.h>

enum { DLF_MOST_CHANNELS = 8 };

/* Its values are [channels][height][width]. A series has a height of 1. */
typedef struct {
    size_t channels, height, width;
    bool interleaved; /* whether the channel is the array's last axis, and not its first */
} dlf_image;

static inline size_t dlf_image_area(const dlf_image *image)
{
    return image->height * image->width;
}

/* A short axis at either end of the array holds its channels. */
static inline dlf_image dlf_image_of(const dlf_grid *grid, size_t n_data)
{
    const size_t size = dlf_grid_size(grid, n_data);

    if (grid->axes < 2)
        return (dlf_image){1, 1, size, false};
    const size_t first = grid->shape[0], last = grid->shape[grid->axes - 1];
    const bool interleaved = last <= first;
    const size_t channels = interleaved ? last : first;

    if (channels > DLF_MOST_CHANNELS || size < 2 * channels * channels)
        return (dlf_image){1, size / last, last, false};
    const size_t width = grid->shape[grid->axes - 1 - interleaved];

    return (dlf_image){channels, size / channels / width, width, interleaved};
}

/* Where a place of the array lies among the image's values. */
static inline size_t dlf_image_index(const dlf_image *image, size_t place)
{
    return image->interleaved
               ? place % image->channels * dlf_image_area(image) + place / image->channels
               : place;
}
