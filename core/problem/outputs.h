/* Signs, in a simulator's outputs, that it is not doing what its user thinks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { DLF_CONSTANTS_NAMED = 10 };

typedef struct {
    size_t count, named, first[DLF_CONSTANTS_NAMED]; /* the data that never changed, from 0 */
    size_t missed, first_missed; /* those of them where the observation differs */
} dlf_constants;

/* Of data[count][n]. Any change counts, however small. */
dlf_constants dlf_find_constants(size_t count, size_t n, const double *data,
                                 const double *observed);

/* Sets *repeats to how many simulations gave the very data of another with a different seed, if
 * chance cannot explain that; else to 0. Each argument has one number for each simulation: hashes
 * of its parameters and of its data, and its seed or 0. False if out of memory. */
bool dlf_count_repeats(size_t count, const double *points, const double *outputs,
                       const double *seeds, size_t *repeats);
