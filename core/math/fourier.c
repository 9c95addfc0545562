#include "core/math/fourier.h"

#include <gsl/gsl_fft_complex.h>

size_t dlf_quick_length(size_t least)
{
    for (;; least++) {
        size_t rest = least;

        for (size_t factor = 2; factor <= 5; factor++)
            while (rest > 1 && rest % factor == 0)
                rest /= factor;
        if (rest == 1)
            return least;
    }
}

static bool transform_rows(size_t rows, size_t length, double *z)
{
    gsl_fft_complex_wavetable *table = gsl_fft_complex_wavetable_alloc(length);
    gsl_fft_complex_workspace *work = gsl_fft_complex_workspace_alloc(length);
    const bool ok = table && work;

    for (size_t r = 0; ok && r < rows; r++)
        gsl_fft_complex_forward(z + 2 * r * length, 1, length, table, work);
    gsl_fft_complex_wavetable_free(table);
    gsl_fft_complex_workspace_free(work);
    return ok;
}

bool dlf_fourier_transform(size_t rows, size_t height, size_t width, double *z, double *out)
{
    if (!transform_rows(rows, width, z))
        return false;
    for (size_t x = 0; x < width; x++)
        for (size_t y = 0; y < height; y++)
            for (size_t part = 0; part < 2; part++)
                out[2 * (x * height + y) + part] = y < rows ? z[2 * (y * width + x) + part] : 0;
    return transform_rows(width, height, out);
}
