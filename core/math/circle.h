/* Angles, and other numbers that come round after a period. */
#pragma once

#include <stddef.h>

/* The number that is the same as x, within half a period of the centre. */
double dlf_wrap_about(double x, double centre, double period);

/* Of x[i * stride] for i < count: the direction of their mean on the circle, within half a period
 * of 0. Unless it is NULL, *sd is that of the wrapped normal whose mean is as long. */
double dlf_circular_mean(size_t count, const double *x, size_t stride, double period, double *sd);

/* Moves each by whole periods to lie about their mean, which is put in the period from `min`.
 * Returns that mean. */
double dlf_unwrap(size_t count, double *x, size_t stride, double min, double period);
