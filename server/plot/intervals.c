/* Several jobs' intervals, one row for each job and one panel for each parameter. */
#include "core/base/sizes.h"
#include "server/plot/figure.h"
#include "server/plot/panel.h"

#include <math.h>

enum { WIDTH = 190, GAP = 16, EDGE = 12, ROW = 26, FONT = 14, WIDEST_NAME = 260, ACROSS = 4 };

static const json_t *marginal_of(const figure *f, size_t row, const column *c)
{
    return column_marginal(c, json_object_get(json_array_get(f->variants, row), "result"));
}

static const char *name_of(const figure *f, size_t row)
{
    return json_string_value(json_object_get(json_array_get(f->variants, row), "name"));
}

static double end_of(const json_t *marginal, const char *interval, size_t end)
{
    return json_number_value(json_array_get(json_object_get(marginal, interval), end));
}

static void set_axis(const figure *f, const column *c, axis *x)
{
    double low = INFINITY, high = -INFINITY;

    for (size_t row = 0; row < json_array_size(f->variants); row++)
        if (marginal_of(f, row, c)) {
            low = fmin(low, end_of(marginal_of(f, row, c), "interval95", 0));
            high = fmax(high, end_of(marginal_of(f, row, c), "interval95", 1));
        }
    const double margin = 0.06 * high - 0.06 * low;

    axis_set(x, low - margin, high + margin, false, WIDTH, GAP / 2.0, c->label, c->name);
}

static void draw_panel(const svg *s, const figure *f, const panel *p, const column *c)
{
    const char *colour = f->theme->colours[0];
    const svg_pen band = {.fill = f->theme->faint, .opacity = 0.25}, guide = svg_guide(s);
    const svg_pen thin = {.stroke = colour, .width = 1}, thick = {.stroke = colour, .width = 3.5};
    const json_t *first = marginal_of(f, 0, c);

    panel_open(s, c->name, NULL);
    svg_box(s, "baseline", &band, panel_x(p, end_of(first, "interval68", 0)), p->top,
            panel_x(p, end_of(first, "interval68", 1)), p->top + p->height);
    if (c->truth > p->x->low && c->truth < p->x->high)
        svg_line(s, "truth", &guide, panel_x(p, c->truth), p->top, panel_x(p, c->truth),
                 p->top + p->height);
    for (size_t row = 0; row < json_array_size(f->variants); row++) {
        const json_t *m = marginal_of(f, row, c);
        const double y = p->top + ((double)row + 0.5) * ROW;
        const double median = panel_x(p, json_number_at(m, "median", 0));

        if (!m)
            continue;
        svg_line(s, "interval95", &thin, panel_x(p, end_of(m, "interval95", 0)), y,
                 panel_x(p, end_of(m, "interval95", 1)), y);
        svg_line(s, "interval68", &thick, panel_x(p, end_of(m, "interval68", 0)), y,
                 panel_x(p, end_of(m, "interval68", 1)), y);
        svg_line(s, "median", &(svg_pen){.stroke = f->theme->ink, .width = 1.5}, median, y - 6,
                 median, y + 6);
    }
    panel_close(s, p, true, 0);
}

void figure_intervals(const figure *f, dlf_bytes *out)
{
    const svg s = {out, f->theme};
    const size_t jobs = json_array_size(f->variants), lines = dlf_pieces(f->n, ACROSS);
    const size_t across = dlf_pieces(f->n, lines);
    const double height = (double)jobs * ROW, step = height + PANEL_BELOW + GAP;
    const axis none = {.high = 1};
    double names = 0;
    axis x;
    legend l = {0};

    for (size_t row = 0; row < jobs; row++)
        names = fmin(fmax(names, svg_text_width(name_of(f, row), FONT)), WIDEST_NAME);
    legend_add(&l, (svg_pen){.stroke = f->theme->colours[0], .width = 3.5}, "68%");
    legend_add(&l, (svg_pen){.stroke = f->theme->colours[0], .width = 1}, "95%");
    const double left = 2 * EDGE + names, width = (double)across * (WIDTH + GAP);
    const double top = EDGE + legend_draw(NULL, &l, 0, 0, width);

    svg_open(&s, left + width, top + (double)lines * step, f->title);
    legend_draw(&s, &l, left, EDGE / 2.0, width);
    for (size_t i = 0; i < f->n; i++) {
        const size_t line = i / across;
        const panel p = {left + (double)(i % across) * (WIDTH + GAP),
                         top + (double)line * step,
                         WIDTH,
                         height,
                         &x,
                         &none};

        for (size_t row = 0; i % across == 0 && row < jobs; row++)
            svg_text(&s, EDGE, p.top + ((double)row + 0.5) * ROW + 5, FONT, names, name_of(f, row));
        set_axis(f, f->parameters + i, &x);
        draw_panel(&s, f, &p, f->parameters + i);
    }
    svg_close(&s);
}
