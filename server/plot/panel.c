#include "server/plot/panel.h"

#include "core/base/sizes.h"

#include <math.h>
#include <string.h>

static const double title_font = 17, legend_font = 14, legend_line = 18, swatch = 24;

double panel_x(const panel *p, double coordinate)
{
    return p->left + p->width * fmin(fmax(axis_fraction(p->x, coordinate), 0), 1);
}

double panel_y(const panel *p, double coordinate)
{
    return p->top + p->height * (1 - fmin(fmax(axis_fraction(p->y, coordinate), 0), 1));
}

void panel_open(const svg *s, const char *x, const char *y)
{
    dlf_bytes_print(s->out, "<g data-x=\"");
    svg_escape(s, x, strlen(x));
    if (y) {
        dlf_bytes_print(s->out, "\" data-y=\"");
        svg_escape(s, y, strlen(y));
    }
    dlf_bytes_print(s->out, "\">\n");
}

static void draw_ticks(const svg *s, const panel *p, const svg_pen *pen)
{
    const double bottom = p->top + p->height;

    svg_start_path(s, "ticks", pen);
    for (const axis_tick *t = p->x->ticks; t < p->x->ticks + p->x->n_ticks; t++) {
        svg_point(s, 'M', panel_x(p, t->at), bottom);
        dlf_bytes_print(s->out, "v-%s", t->major ? "4.5" : "2");
    }
    for (const axis_tick *t = p->y->ticks; t < p->y->ticks + p->y->n_ticks; t++) {
        svg_point(s, 'M', p->left, panel_y(p, t->at));
        dlf_bytes_print(s->out, "h%s", t->major ? "4.5" : "2");
    }
    svg_end_path(s);
}

static void draw_title(const svg *s, const axis *a, double x, double y, double room, bool upwards)
{
    const double size = title_font * fmin(1, room / svg_math_width(a->math, title_font));

    svg_math(s, "title", x, y, size, upwards ? SVG_UPWARDS : SVG_CENTRED, a->math);
}

void panel_close(const svg *s, const panel *p, bool label_x, double beside)
{
    const svg_pen pen = {.stroke = s->theme->ink, .width = 0.8};
    const double bottom = p->top + p->height;

    svg_box(s, "frame", &pen, p->left, p->top, p->left + p->width, bottom);
    draw_ticks(s, p, &pen);
    for (const axis_tick *t = p->x->ticks; label_x && t < p->x->ticks + p->x->n_ticks; t++)
        if (*t->math)
            svg_math(s, "x", panel_x(p, t->at), bottom + 17, AXIS_TICK_FONT, SVG_CENTRED, t->math);
    for (const axis_tick *t = p->y->ticks; beside > 0 && t < p->y->ticks + p->y->n_ticks; t++)
        if (*t->math)
            svg_math(s, "y", p->left - 5, panel_y(p, t->at) + 4, AXIS_TICK_FONT, SVG_FLUSH_RIGHT,
                     t->math);
    if (label_x)
        draw_title(s, p->x, p->left + p->width / 2, bottom + 39, p->width, false);
    if (beside > 0)
        draw_title(s, p->y, p->left - beside - 17, p->top + p->height / 2, p->height, true);
    dlf_bytes_print(s->out, "</g>\n");
}

void panel_trace(const svg *s, const panel *p, size_t count, const double *x, const double *y)
{
    char command = 'M';

    for (size_t k = 0; k < count; k++)
        if (isfinite(x[k]) && isfinite(y[k])) {
            svg_point(s, command, panel_x(p, x[k]), panel_y(p, y[k]));
            command = 'L';
        }
}

void panel_band(const svg *s, const panel *p, const svg_pen *pen, size_t count, const double *x,
                const double *low, const double *high)
{
    svg_start_path(s, "band", pen);
    panel_trace(s, p, count, x, low);
    for (size_t k = count; k-- > 0;)
        if (isfinite(x[k]) && isfinite(low[k]))
            svg_point(s, 'L', panel_x(p, x[k]), panel_y(p, high[k]));
    svg_end_path(s);
}

void legend_add(legend *l, svg_pen pen, const char *text)
{
    if (l->count < DLF_COUNT(l->entries))
        l->entries[l->count++] = (legend_entry){pen, text};
}

double legend_draw(const svg *s, const legend *l, double left, double top, double width)
{
    const double room = width - swatch - 6;
    double x = 0, y = top + legend_line / 2;

    for (const legend_entry *e = l->entries; e < l->entries + l->count; e++) {
        const double own = swatch + 6 + fmin(svg_text_width(e->text, legend_font), room);

        if (x > 0 && (l->one_per_line || x + own > width)) {
            x = 0;
            y += legend_line;
        }
        if (s && e->pen.fill)
            svg_box(s, "key", &e->pen, left + x, y - 5, left + x + swatch, y + 5);
        else if (s)
            svg_line(s, "key", &e->pen, left + x, y, left + x + swatch, y);
        if (s)
            svg_text(s, left + x + swatch + 6, y + 4.5, legend_font, room, e->text);
        x += own + 14;
    }
    return l->count ? y + legend_line / 2 + 6 - top : 0;
}
