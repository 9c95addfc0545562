/* For TARP and for each parameter, coverage against credibility; and under a parameter's, the
 * histogram of its ranks. A calibrated posterior stays within the grey bands. */
#include "core/check/calibration.h"
#include "server/formats/latex.h"
#include "server/plot/figure.h"
#include "server/plot/panel.h"

#include <math.h>

enum { SIDE = 190, RANKS_HEIGHT = 70, GAP = 22, EDGE = 12, BESIDE = 20, POINTS = DLF_LEVELS + 2 };

typedef struct {
    svg svg;
    const json_t *json;
    axis credibility, coverage, rank, mocks;
    double levels[POINTS], low[POINTS], high[POINTS];
} chart;

static double item(const json_t *list, size_t index)
{
    return json_number_value(json_array_get(list, index));
}

static const json_t *member(const chart *c, const char *outer, const char *inner)
{
    return json_object_get(json_object_get(c->json, outer), inner);
}

/* Every curve runs from (0, 0) to (1, 1). `part` picks one end of each band, or is negative. */
static void read_curve(const json_t *list, int part, double out[POINTS])
{
    out[0] = 0;
    for (size_t k = 0; k < DLF_LEVELS; k++)
        out[k + 1] = part < 0 ? item(list, k) : item(json_array_get(list, k), (size_t)part);
    out[POINTS - 1] = 1;
}

static svg_pen band_pen(const chart *c)
{
    return (svg_pen){.fill = c->svg.theme->faint, .opacity = 0.3};
}

static svg_pen verdict_pen(const chart *c, bool passed)
{
    return (svg_pen){.stroke = c->svg.theme->colours[passed ? 0 : 2], .width = 1.5};
}

static bool has_passed(const chart *c, const column *parameter)
{
    const json_t *failed = json_object_get(c->json, "failed");
    json_t *name = parameter ? json_string(parameter->name) : NULL;
    bool passed = parameter || json_is_true(member(c, "tarp", "passed"));

    for (size_t k = 0; k < json_array_size(failed); k++)
        passed &= !json_equal(json_array_get(failed, k), name);
    json_decref(name);
    return passed;
}

/* TARP's, if the parameter is NULL. */
static void draw_coverage(const chart *c, const panel *p, const column *parameter, bool first)
{
    const bool passed = has_passed(c, parameter);
    const svg_pen band = band_pen(c), guide = svg_guide(&c->svg), pen = verdict_pen(c, passed);
    const char *name = parameter ? parameter->name : "TARP";
    dlf_bytes title = {0};
    double curve[POINTS];

    read_curve(parameter ? member(c, "coverage", name) : member(c, "tarp", "coverage"), -1, curve);
    panel_open(&c->svg, "credibility", name);
    panel_band(&c->svg, p, &band, POINTS, c->levels, c->low, c->high);
    svg_line(&c->svg, "ideal", &guide, p->left, p->top + SIDE, p->left + SIDE, p->top);
    svg_start_path(&c->svg, "coverage", &pen);
    panel_trace(&c->svg, p, POINTS, c->levels, curve);
    svg_end_path(&c->svg);
    dlf_bytes_print(&title, "{");
    latex_write_label(&title, parameter ? parameter->label : NULL, name);
    dlf_bytes_print(&title, "}%s", passed ? "" : "\\text{: failed}");
    if (!title.failed)
        svg_math(&c->svg, "name", p->left + SIDE / 2.0, p->top - 8,
                 16 * fmin(1, SIDE / svg_math_width(title.data, 16)), SVG_CENTRED, title.data);
    panel_close(&c->svg, p, true, first ? BESIDE : 0);
    dlf_bytes_free(&title);
}

static void draw_ranks(const chart *c, const panel *p, const column *parameter, bool first)
{
    const json_t *counts = member(c, "ranks", parameter->name), *ends = member(c, "bands", "ranks");
    const svg_pen band = band_pen(c), pen = verdict_pen(c, has_passed(c, parameter));

    panel_open(&c->svg, "rank", parameter->name);
    svg_box(&c->svg, "band", &band, p->left, panel_y(p, item(ends, 0)), p->left + SIDE,
            panel_y(p, item(ends, 1)));
    svg_start_path(&c->svg, "ranks", &pen);
    for (size_t k = 0; k < DLF_RANK_BINS; k++) {
        const double y = panel_y(p, item(counts, k));

        svg_point(&c->svg, k ? 'L' : 'M', panel_x(p, (double)k / DLF_RANK_BINS), y);
        svg_point(&c->svg, 'L', panel_x(p, (double)(k + 1) / DLF_RANK_BINS), y);
    }
    svg_end_path(&c->svg);
    panel_close(&c->svg, p, true, first ? BESIDE : 0);
}

static void prepare(chart *c, const figure *f)
{
    double most = item(member(c, "bands", "ranks"), 1);

    for (size_t i = 0; i < f->n; i++)
        for (size_t k = 0; k < DLF_RANK_BINS; k++)
            most = fmax(most, item(member(c, "ranks", f->parameters[i].name), k));
    axis_set(&c->credibility, 0, 1, false, SIDE, GAP / 2.0, NULL, "Credibility");
    axis_set(&c->coverage, 0, 1, false, SIDE, GAP / 2.0, NULL, "Coverage");
    axis_set(&c->rank, 0, 1, false, SIDE, GAP / 2.0, NULL, "Rank");
    axis_set(&c->mocks, 0, 1.2 * most, false, RANKS_HEIGHT, GAP / 2.0, NULL, "Mocks");
    read_curve(json_object_get(c->json, "levels"), -1, c->levels);
    read_curve(member(c, "bands", "coverage"), 0, c->low);
    read_curve(member(c, "bands", "coverage"), 1, c->high);
}

void figure_coverage(const figure *f, dlf_bytes *out)
{
    chart c = {.svg = {out, f->theme}, .json = json_object_get(f->layers->result, "calibration")};
    const size_t count = f->n + 1, rows = dlf_pieces(count, 4), columns = dlf_pieces(count, rows);
    const double left = BESIDE + PANEL_TITLE, across = (double)columns * (SIDE + GAP) - GAP;
    const double row_height = 28 + SIDE + RANKS_HEIGHT + 2 * PANEL_BELOW + 4;
    legend l = {0};

    prepare(&c, f);
    legend_add(&l, verdict_pen(&c, true), "Measured on mocks");
    legend_add(&l, band_pen(&c), "Where a calibrated posterior lies");
    const double top = EDGE / 2.0 + legend_draw(NULL, &l, 0, 0, across);

    svg_open(&c.svg, left + across + EDGE, top + (double)rows * row_height, f->title);
    legend_draw(&c.svg, &l, left, EDGE / 2.0, across);
    for (size_t k = 0; k < count; k++) {
        const size_t row = k / columns;
        const double x = left + (double)(k % columns) * (SIDE + GAP);
        const double y = top + (double)row * row_height + 28;
        const panel above = {x, y, SIDE, SIDE, &c.credibility, &c.coverage};
        const panel below = {x, y + SIDE + PANEL_BELOW + 4, SIDE, RANKS_HEIGHT, &c.rank, &c.mocks};

        draw_coverage(&c, &above, k < f->n ? &f->parameters[k] : NULL, k % columns == 0);
        if (k < f->n)
            draw_ranks(&c, &below, &f->parameters[k], k % columns == 0);
    }
    svg_close(&c.svg);
}
