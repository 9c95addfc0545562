/* The Fourier transform of a map of any size, which is padded with zeros to one that is quick. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The first length that is not less, and has no prime factor above 5. */
size_t dlf_quick_length(size_t least);

/* Sets the complex out[width][height], which is thus transposed, from z[rows][width]. It overwrites
 * those, and takes the other rows for zeros. False if out of memory. */
bool dlf_fourier_transform(size_t rows, size_t height, size_t width, double *z, double *out);

/* Of the k-th of so many terms along an axis, in cycles a pixel. */
static inline double dlf_frequency_of(size_t k, size_t size)
{
    return (double)(2 * k < size ? k : size - k) / (double)size;
}
