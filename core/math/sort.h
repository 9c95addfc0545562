/* Sorting many numbers. GSL has only a heap sort, which takes ten times as long on 10,000. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Sets order[count] to the places i by rising x[i * stride]; ties keep theirs. False if out of
 * memory.
 */
bool dlf_sort_order(size_t count, const double *x, size_t stride, size_t *order);

/* Sorts x[count] in place, with scratch for as many. */
void dlf_sort_floats(size_t count, float *x, float *work);
