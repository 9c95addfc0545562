/* The power of one channel of an image in bands, and a series' correlation at every lag. */
#pragma once

#include "core/base/arena.h"
#include "core/data/image.h"

#include <stdint.h>

typedef struct {
    size_t height, width; /* of the transform, which pads the image with zeros */
    size_t n_bands, n_lags;
    uint16_t *band; /* [height][width]: n_bands for the mean; the others' widths grow with them */
} dlf_spectrum;

/* False if out of memory. */
bool dlf_spectrum_init(dlf_spectrum *self, dlf_arena *arena, const dlf_image *image);

/* Of values[height][width]: sets the logarithm of each band's power, and lags[n_lags] unless that
 * is NULL. Scratch is work[2][self->height][self->width]. */
void dlf_spectrum_apply(const dlf_spectrum *self, const dlf_image *image, const float *values,
                        float *bands, float *lags, double *work);
