/* For each parameter, the posteriors of held-out simulations against their true values. */
#include "core/base/sizes.h"
#include "server/formats/latex.h"
#include "server/plot/figure.h"
#include "server/plot/panel.h"

#include <math.h>

enum { SIDE = 230, GAP = 16, EDGE = 12, BESIDE = 44, ABOVE = 14 };

/* NaN for a value that the axis cannot show. */
static double coordinate(bool logarithmic, double value)
{
    return !logarithmic ? value : value > 0 ? log10(value) : NAN;
}

static void set_axes(const figure *f, size_t i, axis *truth, axis *estimate)
{
    const column *parameter = &f->parameters[i];
    double low = INFINITY, high = -INFINITY;
    dlf_bytes name = {0}, label = {0};

    for (size_t k = 0; k < FIGURE_ESTIMATE_PARTS; k++)
        for (size_t r = 0; r < f->layers[k].count; r++) {
            const double x = coordinate(parameter->logarithmic, f->layers[k].samples[i][r]);

            low = fmin(low, x);
            high = fmax(high, x);
        }
    const double margin = 0.03 * high - 0.03 * low;

    latex_write_label(&name, parameter->label, parameter->name);
    for (size_t k = 0; k < 2; k++) {
        label.size = 0;
        dlf_bytes_print(&label, "\\text{%s }{%s}", k ? "Estimated" : "True",
                        name.failed ? "" : name.data);
        axis_set(k ? estimate : truth, low - margin, high + margin, parameter->logarithmic, SIDE,
                 GAP / 2.0, label.failed ? NULL : label.data, parameter->name);
    }
    dlf_bytes_free(&name);
    dlf_bytes_free(&label);
}

static void draw_marks(const svg *s, const panel *p, const figure *f, size_t i, bool bars)
{
    const svg_pen pen = {.stroke = bars ? s->theme->faint : s->theme->colours[0],
                         .width = bars ? 0.6 : 2.4};

    svg_start_path(s, bars ? "intervals" : "medians", &pen);
    for (size_t r = 0; r < f->layers->count; r++) {
        double at[FIGURE_ESTIMATE_PARTS], sum = 0;

        for (size_t k = 0; k < FIGURE_ESTIMATE_PARTS; k++)
            sum += at[k] = coordinate(p->x->logarithmic, f->layers[k].samples[i][r]);
        if (isnan(sum))
            continue;
        const double x = panel_x(p, at[FIGURE_TRUTH]), y = panel_y(p, at[FIGURE_MEDIAN]);

        svg_point(s, 'M', x, bars ? panel_y(p, at[FIGURE_LOW]) : y - pen.width / 2);
        svg_point(s, 'L', x, bars ? panel_y(p, at[FIGURE_HIGH]) : y + pen.width / 2);
    }
    svg_end_path(s);
}

void figure_estimates(const figure *f, dlf_bytes *out)
{
    const svg s = {out, f->theme};
    const svg_pen guide = svg_guide(&s);
    const size_t rows = dlf_pieces(f->n, 3), columns = dlf_pieces(f->n, rows);
    const double left = BESIDE + PANEL_TITLE, width = left + SIDE + GAP,
                 height = ABOVE + SIDE + PANEL_BELOW + GAP;
    const double across = (double)columns * width - left - GAP;
    axis truth, estimate;
    legend l = {0};

    legend_add(&l, (svg_pen){.stroke = f->theme->colours[0], .width = 2.4}, "Median");
    legend_add(&l, (svg_pen){.stroke = f->theme->faint, .width = 1}, "68% interval");
    const double top = EDGE / 2.0 + legend_draw(NULL, &l, 0, 0, across);

    svg_open(&s, (double)columns * width, top + (double)rows * height, f->title);
    legend_draw(&s, &l, left, EDGE / 2.0, across);
    for (size_t i = 0; i < f->n; i++) {
        const size_t row = i / columns;
        const panel p = {left + (double)(i % columns) * width,
                         top + ABOVE + (double)row * height,
                         SIDE,
                         SIDE,
                         &truth,
                         &estimate};

        set_axes(f, i, &truth, &estimate);
        panel_open(&s, f->parameters[i].name, f->parameters[i].name);
        draw_marks(&s, &p, f, i, true);
        svg_line(&s, "ideal", &guide, p.left, p.top + SIDE, p.left + SIDE, p.top);
        draw_marks(&s, &p, f, i, false);
        panel_close(&s, &p, true, fmin(axis_widest_tick(&estimate), BESIDE));
    }
    svg_close(&s);
}
