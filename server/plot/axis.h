/* An axis: its range, and ticks that can be read at any scale. */
#pragma once

#include "core/base/bytes.h"

enum { AXIS_MOST_TICKS = 100, AXIS_TICK_FONT = 13 };

typedef struct {
    double at;
    bool major;
    char math[32]; /* "" if it has no label */
} axis_tick;

/* Positions are coordinates: values, or their log10 on a logarithmic axis. */
typedef struct {
    double low, high;
    bool logarithmic;
    size_t n_ticks;
    axis_tick ticks[AXIS_MOST_TICKS];
    char math[2048]; /* the title, with any offset and power of ten that the ticks leave out */
} axis;

/* Ticks for `length` pixels. A label may stick out `spill` pixels past an end. `label` and `name`
 * are as for latex_write_label. An empty range is widened, and one that is not finite is 0 to 1. */
void axis_set(axis *a, double low, double high, bool logarithmic, double length, double spill,
              const char *label, const char *name);

/* Moves the ends apart if they are too close for doubles to divide the range. */
void axis_widen(double *low, double *high);

/* From 0 at the low end to 1 at the high. */
static inline double axis_fraction(const axis *a, double coordinate)
{
    return (coordinate - a->low) / (a->high - a->low);
}

double axis_widest_tick(const axis *a);
