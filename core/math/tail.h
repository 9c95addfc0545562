/* Chances of extreme values. */
#pragma once

#include <stddef.h>

enum { DLF_FEWEST_RANKED = 20 };

/* The chance that a new draw is at least x, from sorted[count] earlier ones; NaN if they are too
 * few. Among the largest 4% of them, or the largest ten, the tail is taken as exponential, with a
 * scale that is only as sure as those values make it. */
double dlf_tail_chance(size_t count, const double *sorted, double x);

/* The chance that the least of so many independent p-values is as small as this. It is too large if
 * they are correlated. */
double dlf_least_of(double p_value, double tests);
