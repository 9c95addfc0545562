#include "server/plot/bars.h"

#include <math.h>
#include <stdio.h>

enum { FEW_VALUES = 12 };

void bars_widen(sampled *x)
{
    const bool few = x->max - x->min <= FEW_VALUES;

    x->low = few ? x->min : fmax(floor(x->low - 1) + 0.5, x->min);
    x->high = few ? x->max : fmin(ceil(x->high + 1) - 0.5, x->max);
}

void bars_mend_ticks(axis *a)
{
    size_t kept = 0;

    for (size_t k = 0; k < a->n_ticks; k++) {
        axis_tick tick = a->ticks[k];

        if (fabs(tick.at - round(tick.at)) > 1e-6)
            continue;
        if (a->high - a->low <= 5 && fabs(tick.at) < 1000) {
            tick.major = true;
            snprintf(tick.math, sizeof tick.math, "%.0f", round(tick.at) + 0.0);
        }
        a->ticks[kept++] = tick;
    }
    a->n_ticks = kept;
}

void bars_count(const sampled *x, const axis *a, bars *out)
{
    *out = (bars){.start = floor(a->low + 0.5) - 0.5};
    out->width = ceil((a->high - out->start) / MOST_BARS);
    for (size_t s = 0; s < x->count; s++) {
        const double place = floor((x->values[s] - out->start) / out->width);

        if (place >= 0 && place < MOST_BARS)
            out->tallest = fmax(out->tallest, out->shares[(size_t)place] += 1 / (double)x->count);
    }
}

void bars_draw(const svg *s, const panel *p, const svg_pen *pen, const bars *b)
{
    for (size_t k = 0; k < MOST_BARS; k++) {
        const double left = b->start + (double)k * b->width;

        if (b->shares[k] > 0)
            svg_box(s, "bar", pen, panel_x(p, left + 0.1 * b->width), panel_y(p, b->shares[k]),
                    panel_x(p, left + 0.9 * b->width), panel_y(p, 0));
    }
}
