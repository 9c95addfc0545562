/* Kernel smoothing of counts on a grid, of which only a part may be allowed.
 *
 * A local linear fit keeps the height and the slope at a bound, and is kept positive as by Jones
 * and Foster (1996). A second pass smooths what the first missed, as a ratio (Jones, Linton and
 * Nielsen 1995), so that a wide kernel does not widen the density. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Arrays are [n[1]][n[0]], and n[1] is 1 for a curve. `allowed` is the share of each node's cell
 * that can hold counts. The kernel is normal, with sds of width[] cells. False if out of memory. */
bool smooth_counts(const size_t n[2], const double width[2], const double *allowed,
                   const double *counts, double *out);
