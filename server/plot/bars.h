/* The probabilities of a discrete parameter, as bars. */
#pragma once

#include "server/plot/density.h"
#include "server/plot/panel.h"

enum { MOST_BARS = 100 };

/* Where the axis has more values than there can be bars, each bar has several. */
typedef struct {
    double start, width, tallest;
    double shares[MOST_BARS];
} bars;

/* Makes the range worth drawing end between values; and, if they are few, hold them all. */
void bars_widen(sampled *x);

/* Leaves only the ticks at whole numbers. */
void bars_mend_ticks(axis *a);

/* Of samples that have been spread over their cells. */
void bars_count(const sampled *x, const axis *a, bars *out);

void bars_draw(const svg *s, const panel *p, const svg_pen *pen, const bars *b);
