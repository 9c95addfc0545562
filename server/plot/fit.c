/* A series or a histogram in its simulations' bands, above its residuals. */
#include "server/plot/fit.h"

#include "server/plot/panel.h"

#include <math.h>
#include <string.h>

enum {
    WIDTH = 720,
    TALL = 280,
    SHORT = 110,
    GAP = 16,
    EDGE = 12,
    BESIDE = 44,
    ABOVE = 8,
    MARK = 5
};

static const double furthest_residual = 12;

/* A series of positive data that span decades goes on a logarithmic axis, and its cells with it. */
static void set_value_axis(fit_cells *c, bool histogram, axis *a)
{
    double low = histogram ? 0 : INFINITY, high = -INFINITY;

    for (size_t k = 0; k < c->columns; k++) {
        low = fmin(low, fmin(c->observed[k], c->quantiles[FIT_LOW95][k]));
        high = fmax(high, fmax(c->observed[k], c->quantiles[FIT_HIGH95][k]));
    }
    const bool logarithmic = low > 0 && high > 100 * low;

    for (size_t k = 0; logarithmic && k < c->columns; k++) {
        c->observed[k] = log10(c->observed[k]);
        for (size_t q = 0; q < FIT_QUANTILES; q++)
            c->quantiles[q][k] = log10(c->quantiles[q][k]);
    }
    low = logarithmic ? log10(low) : low;
    high = logarithmic ? log10(high) : high;
    const double margin = 0.04 * high - 0.04 * low;

    low = isfinite(low - margin) ? low - margin : 0;
    high = isfinite(high + margin) ? high + margin : 1;
    axis_widen(&low, &high);
    axis_set(a, low, high, logarithmic, TALL, GAP / 2.0, histogram ? "Data in the bin" : "Value",
             "");
}

/* Each cell spans its own width, so a gap or a single datum shows as it is. */
static void draw_band(const svg *s, const panel *p, const fit_cells *c, const svg_pen *pen,
                      const double *low, const double *high)
{
    svg_start_path(s, pen->fill ? "band" : "median", pen);
    for (size_t k = 0; k < c->columns; k++) {
        const double left = panel_x(p, c->left + c->step * (double)k),
                     right = panel_x(p, c->left + c->step * (double)(k + 1));

        if (isnan(low[k]))
            continue;
        svg_point(s, 'M', left, panel_y(p, low[k]));
        svg_point(s, 'L', right, panel_y(p, low[k]));
        if (!pen->fill)
            continue;
        svg_point(s, 'L', right, panel_y(p, high[k]));
        svg_point(s, 'L', left, panel_y(p, high[k]));
    }
    svg_end_path(s);
}

static void draw_points(const svg *s, const panel *p, const fit_cells *c, const char *class_name,
                        const double *values)
{
    const svg_pen pen = {.stroke = s->theme->ink, .width = c->columns > 150 ? 2.2 : 3.6};

    svg_start_path(s, class_name, &pen);
    for (size_t k = 0; k < c->columns; k++) {
        const double x = panel_x(p, c->left + c->step * ((double)k + 0.5)),
                     y = panel_y(p, values[k]);

        if (isnan(values[k]))
            continue;
        svg_point(s, 'M', x, y - pen.width / 2);
        svg_point(s, 'L', x, y + pen.width / 2);
    }
    svg_end_path(s);
}

static svg_pen fault_pen(const svg *s)
{
    return (svg_pen){.stroke = s->theme->colours[2], .width = 1.6};
}

static void mark_faults(const svg *s, const panel *p, const fit_cells *c, const double *values)
{
    const svg_pen pen = fault_pen(s);

    for (size_t k = 0; k < c->columns; k++) {
        const double x = panel_x(p, c->left + c->step * ((double)k + 0.5));
        const double y = panel_y(p, values[k]);

        if (c->at_fault[k])
            svg_box(s, "at-fault", &pen, x - MARK, y - MARK, x + MARK, y + MARK);
    }
}

static void draw_residuals(const svg *s, panel p, const fit_cells *c)
{
    const svg_pen guide = svg_guide(s);
    double reach = 3;
    axis y;

    for (size_t k = 0; k < c->columns; k++)
        reach = fmax(reach, fabs(c->residual[k]));
    reach = 1.15 * fmin(reach, furthest_residual);
    axis_set(&y, -reach, reach, false, SHORT, GAP / 2.0, "Residual in sds", "");
    p.y = &y;
    panel_open(s, "data", "residual");
    for (int level = -2; level <= 2; level += 2)
        svg_line(s, "guide", &guide, p.left, panel_y(&p, level), p.left + p.width,
                 panel_y(&p, level));
    draw_points(s, &p, c, "residuals", c->residual);
    mark_faults(s, &p, c, c->residual);
    panel_close(s, &p, true, BESIDE);
}

static void draw_bands(fit_cells *c, bool histogram, const char *subject, const svg *s,
                       const char *title)
{
    const char *colour = s->theme->colours[0];
    const svg_pen outer = {.fill = colour, .opacity = 0.18},
                  inner = {.fill = colour, .opacity = 0.3},
                  median = {.stroke = colour, .width = 1.4};
    const double left = BESIDE + PANEL_TITLE;
    double low = c->left, high = c->left + c->step * (double)c->columns;
    legend l = {0};
    axis x, y;

    legend_add(&l, (svg_pen){.stroke = s->theme->ink, .width = 3.6, .dashes = "3.6 6.6"},
               "Observed");
    legend_add(&l, median, "Median of simulations from the posterior");
    legend_add(&l, (svg_pen){.fill = colour, .opacity = 0.43}, "68%");
    legend_add(&l, outer, "95%");
    if (memchr(c->at_fault, true, c->columns))
        legend_add(&l, fault_pen(s), "At fault");
    const double top = ABOVE + EDGE / 2.0 + legend_draw(NULL, &l, 0, 0, WIDTH);
    const panel p = {left, top, WIDTH, TALL, &x, &y};

    high = isfinite(high - low) ? high : low;
    axis_widen(&low, &high);
    axis_set(&x, low, high, false, WIDTH, GAP / 2.0,
             histogram     ? subject
             : c->step > 1 ? "Place in the data, with neighbours averaged"
                           : "Place in the data",
             "");
    set_value_axis(c, histogram, &y);
    svg_open(s, left + WIDTH + GAP, top + TALL + GAP + SHORT + PANEL_BELOW, title);
    legend_draw(s, &l, left, EDGE / 2.0, WIDTH);
    panel_open(s, "data", histogram ? "histogram" : "series");
    draw_band(s, &p, c, &outer, c->quantiles[FIT_LOW95], c->quantiles[FIT_HIGH95]);
    draw_band(s, &p, c, &inner, c->quantiles[FIT_LOW68], c->quantiles[FIT_HIGH68]);
    draw_band(s, &p, c, &median, c->quantiles[FIT_MEDIAN], NULL);
    draw_points(s, &p, c, "observed", c->observed);
    mark_faults(s, &p, c, c->observed);
    panel_close(s, &p, false, BESIDE);
    draw_residuals(s, (panel){left, top + TALL + GAP, WIDTH, SHORT, &x, NULL}, c);
    svg_close(s);
}

void figure_fit(const replicas *r, fit_view view, const svg *s, const char *title)
{
    DLF_SCRATCH(arena);
    fit_cells cells;

    view = view == FIT_AUTO ? fit_choose_view(r) : view;
    if (!fit_cells_of(r, view, &arena, &cells))
        s->out->failed = true;
    else if (view == FIT_MAP)
        fit_draw_map(&cells, s, title);
    else
        draw_bands(&cells, view == FIT_HISTOGRAM, r->starts ? r->subject : "Value", s, title);
}
