/* Three maps side by side, each over its scale of colours. The first row of the data is on top. */
#include "server/plot/fit.h"
#include "server/plot/panel.h"

#include <math.h>

enum { SIDE = 250, GAP = 28, ABOVE = 12, BAR = 12, SHADES = 33 };

static const double furthest_residual = 4;

/* From the paper to one colour; or, about a middle, to another on its low side. */
static svg_pen shade(const svg *s, bool two_sided, size_t k, char colour[8])
{
    const double share = (double)k / (SHADES - 1), side = two_sided ? 2 * share - 1 : share;

    svg_blend(s->theme->paper, s->theme->colours[two_sided && side > 0 ? 2 : 0], fabs(side),
              colour);
    return (svg_pen){.fill = colour, .opacity = 1, .stroke = colour, .width = 0.4};
}

static size_t shade_of(const axis *scale, double value)
{
    return (size_t)lround((SHADES - 1) * fmin(fmax(axis_fraction(scale, value), 0), 1));
}

static void draw_one(const svg *s, const fit_cells *c, const double *values, const char *name,
                     const panel *bar)
{
    const double wide = SIDE / (double)c->columns,
                 tall = (bar->top - ABOVE - BAR) / (double)c->rows;
    const svg_pen frame = {.stroke = s->theme->ink, .width = 0.8};
    const svg_pen mark = {.stroke = s->theme->ink, .width = 1.6};
    const svg_pen gap = {.fill = s->theme->faint, .opacity = 0.5};

    panel_open(s, name, "map");
    svg_box(s, "gaps", &gap, bar->left, ABOVE, bar->left + SIDE, bar->top - BAR);
    for (size_t k = 0; k < SHADES; k++) {
        char colour[8];
        const svg_pen pen = shade(s, values == c->residual, k, colour);

        svg_box(s, "scale", &pen, bar->left + SIDE * (double)k / SHADES, bar->top,
                bar->left + SIDE * (double)(k + 1) / SHADES, bar->top + BAR);
        svg_start_path(s, "cells", &pen);
        for (size_t cell = 0; cell < c->rows * c->columns; cell++) {
            const size_t row = cell / c->columns;

            if (isnan(values[cell]) || shade_of(bar->x, values[cell]) != k)
                continue;
            svg_point(s, 'M', bar->left + wide * (double)(cell % c->columns),
                      ABOVE + tall * (double)row);
            dlf_bytes_print(s->out, "h%.2fv%.2fh-%.2fZ", wide, tall, wide);
        }
        svg_end_path(s);
    }
    for (size_t cell = 0; values != c->mean && cell < c->rows * c->columns; cell++) {
        const size_t row = cell / c->columns;
        const double x = bar->left + wide * (double)(cell % c->columns);
        const double y = ABOVE + tall * (double)row;

        if (c->at_fault[cell])
            svg_box(s, "at-fault", &mark, x, y, x + wide, y + tall);
    }
    svg_box(s, "frame", &frame, bar->left, ABOVE, bar->left + SIDE, bar->top - BAR);
    panel_close(s, bar, true, 0);
}

void fit_draw_map(const fit_cells *c, const svg *s, const char *title)
{
    static const char *const names[] = {"observed", "mean", "residual"};
    static const char *const labels[] = {"Observed", "Mean of simulations from the posterior",
                                         "Residual in sds"};
    const double *maps[] = {c->observed, c->mean, c->residual};
    const double height = SIDE * fmin(fmax((double)c->rows / (double)c->columns, 0.4), 1.4);
    const axis upright = {.high = 1};
    double low = INFINITY, high = -INFINITY;
    axis scale;

    for (size_t k = 0; k < c->rows * c->columns; k++) {
        low = fmin(low, fmin(c->observed[k], c->mean[k]));
        high = fmax(high, fmax(c->observed[k], c->mean[k]));
    }
    if (!isfinite(high - low))
        low = high = 0;
    axis_widen(&low, &high);
    svg_open(s, 3 * (SIDE + GAP), ABOVE + height + 2 * BAR + PANEL_BELOW, title);
    for (size_t k = 0; k < 3; k++) {
        const bool residual = maps[k] == c->residual;
        const panel bar = {GAP / 2.0 + (double)k * (SIDE + GAP),
                           ABOVE + height + BAR,
                           SIDE,
                           BAR,
                           &scale,
                           &upright};

        axis_set(&scale, residual ? -furthest_residual : low, residual ? furthest_residual : high,
                 false, SIDE, GAP / 2.0, labels[k], "");
        draw_one(s, c, maps[k], names[k], &bar);
    }
    svg_close(s);
}
