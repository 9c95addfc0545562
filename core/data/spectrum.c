#include "core/data/spectrum.h"

#include "core/base/sizes.h"
#include "core/math/fourier.h"

#include <gsl/gsl_fft_complex.h>
#include <math.h>
#include <string.h>

enum { BANDS_OF_SERIES = 36, BANDS_OF_MAPS = 16, MOST_LAGS = 320 };

static size_t power_of_two(size_t least)
{
    size_t size = 1;

    while (size < least)
        size *= 2;
    return size;
}

bool dlf_spectrum_init(dlf_spectrum *self, dlf_arena *arena, const dlf_image *image)
{
    const bool series = image->height == 1;
    const double lowest = 0.9 / (double)dlf_max(dlf_max(image->height, image->width), 2);

    self->n_lags = series ? dlf_min(image->width / 2, MOST_LAGS) : 0;
    self->n_bands = series ? BANDS_OF_SERIES : BANDS_OF_MAPS;
    self->height = power_of_two(image->height);
    /* So much padding keeps the lags from wrapping round. */
    self->width = power_of_two(image->width + self->n_lags);
    self->band = dlf_arena_take(arena, self->height, self->width, sizeof *self->band);
    for (size_t k = 0; self->band && k < self->height * self->width; k++) {
        const double frequency = hypot(dlf_frequency_of(k / self->width, self->height),
                                       dlf_frequency_of(k % self->width, self->width));
        const double share = log(frequency / lowest) / log(0.5 / lowest);

        self->band[k] =
            (uint16_t)(share < 0 ? self->n_bands
                                 : dlf_min((size_t)(share * (double)(self->n_bands - 1)),
                                           self->n_bands - 1));
    }
    return self->band != NULL;
}

void dlf_spectrum_apply(const dlf_spectrum *self, const dlf_image *image, const float *values,
                        float *bands, float *lags, double *work)
{
    const size_t size = self->height * self->width, area = dlf_image_area(image);
    double power[BANDS_OF_SERIES + 1] = {0}, mean = 0;

    for (size_t i = 0; i < area; i++)
        mean += values[i] / (double)area;
    memset(work, 0, 2 * size * sizeof *work);
    for (size_t y = 0; y < image->height; y++) {
        for (size_t x = 0; x < image->width; x++)
            work[2 * (y * self->width + x)] = values[y * image->width + x] - mean;
        gsl_fft_complex_radix2_forward(work + 2 * y * self->width, 1, self->width);
    }
    for (size_t x = 0; self->height > 1 && x < self->width; x++)
        gsl_fft_complex_radix2_forward(work + 2 * x, self->width, self->height);
    for (size_t k = 0; k < size; k++) {
        work[2 * k] = work[2 * k] * work[2 * k] + work[2 * k + 1] * work[2 * k + 1];
        work[2 * k + 1] = 0;
        power[self->band[k]] += work[2 * k];
    }
    for (size_t b = 0; b < self->n_bands; b++)
        bands[b] = logf((float)(power[b] / (double)(size * area)) + 1e-9F);
    if (!lags || !self->n_lags)
        return;
    gsl_fft_complex_radix2_backward(work, 1, size);
    for (size_t lag = 1; lag <= self->n_lags; lag++)
        lags[lag - 1] = (float)(work[2 * lag] / (work[0] + 1e-9));
}
