#include "core/math/circle.h"
#include "core/math/random.h"
#include "server/plot/bars.h"
#include "server/plot/contour.h"
#include "server/plot/figure.h"

#include <math.h>

enum { GAP = 7, EDGE = 10, CURVE_POINTS = 200, CURVE_NODES = 1024 };

typedef struct {
    dlf_arena arena;
    const figure *f;
    svg svg;
    double left, top, side;
    axis axes[FIGURE_MOST_PARAMETERS];
    sampled samples[FIGURE_MOST_LAYERS][FIGURE_MOST_PARAMETERS]; /* count is 0 if there are none */
    double centres[FIGURE_MOST_PARAMETERS];                      /* of the periodic ones */
    char colours[FIGURE_MOST_LAYERS][8];
} corner;

/* Whole numbers are spread over their cells, so that they have contours. A periodic axis is centred
 * on the first layer, so that its seam lies opposite. */
static void rearrange(corner *c, size_t i, size_t layer, sampled *x)
{
    const column *parameter = &c->f->parameters[i];
    const double period = parameter->max - parameter->min;
    double *moved = dlf_copy(&c->arena, x->count, x->values);
    dlf_rng rng = dlf_stream(0, DLF_FOR_DEQUANTISATION, i);

    if (!moved)
        return;
    if (parameter->periodic && layer == 0)
        c->centres[i] = dlf_unwrap(x->count, moved, 1, parameter->min, period);
    for (size_t s = 0; s < x->count; s++)
        moved[s] = parameter->periodic ? dlf_wrap_about(moved[s], c->centres[i], period)
                                       : moved[s] + dlf_uniform(&rng) - 0.5;
    x->values = moved;
    x->min = parameter->periodic ? c->centres[i] - period / 2 : x->min - 0.5;
    x->max = parameter->periodic ? c->centres[i] + period / 2 : x->max + 0.5;
}

/* Fills in parameter i of every layer, and gives the range that holds them all. */
static bool measure(corner *c, size_t i, bool logarithmic, double range[2])
{
    range[0] = INFINITY;
    range[1] = -INFINITY;
    for (size_t k = 0; k < c->f->n_layers; k++) {
        const figure_layer *layer = &c->f->layers[k];
        sampled *x = &c->samples[k][i];

        if (!layer->samples[i])
            continue;
        *x = (sampled){layer->count, layer->samples[i], layer->min[i], layer->max[i], 0, 0};
        if (logarithmic) {
            double *logs = dlf_vector(&c->arena, x->count);

            for (size_t s = 0; logs && s < x->count; s++)
                logs[s] = log10(x->values[s]);
            *x = (sampled){x->count, logs, log10(fmax(x->min, 0)), log10(x->max), 0, 0};
        }
        if (c->f->parameters[i].periodic || c->f->parameters[i].discrete)
            rearrange(c, i, k, x);
        if (c->arena.failed || !sampled_measure(x))
            return false;
        if (c->f->parameters[i].discrete)
            bars_widen(x);
        range[0] = fmin(range[0], x->low);
        range[1] = fmax(range[1], x->high);
    }
    return true;
}

static bool is_positive(const figure *f, size_t i)
{
    for (const figure_layer *layer = f->layers; layer < f->layers + f->n_layers; layer++)
        for (size_t s = 0; layer->samples[i] && s < layer->count; s++)
            if (!(layer->samples[i][s] > 0))
                return false;
    return true;
}

static double truth_on(const corner *c, size_t i)
{
    const column *parameter = &c->f->parameters[i];
    const double truth = parameter->truth;

    if (parameter->periodic)
        return dlf_wrap_about(truth, c->centres[i], parameter->max - parameter->min);
    return c->axes[i].logarithmic ? log10(truth) : truth;
}

/* An axis is logarithmic if its prior is, and the samples span over a decade and a half. */
static bool set_axis(corner *c, size_t i)
{
    const column *parameter = &c->f->parameters[i];
    axis *a = &c->axes[i];
    double range[2];

    a->logarithmic = parameter->logarithmic && is_positive(c->f, i);
    if (!measure(c, i, a->logarithmic, range))
        return false;
    if (a->logarithmic && range[1] - range[0] < 1.5) {
        a->logarithmic = false;
        if (!measure(c, i, false, range))
            return false;
    }
    const double truth = truth_on(c, i), margin = (range[1] - range[0]) / 20;

    if (isfinite(truth) && truth < range[0])
        range[0] = truth - margin;
    else if (isfinite(truth) && truth > range[1])
        range[1] = truth + margin;
    axis_set(a, range[0], range[1], a->logarithmic, c->side, c->f->n > 1 ? GAP / 2.0 : EDGE,
             parameter->label, parameter->name);
    if (parameter->discrete)
        bars_mend_ticks(a);
    return true;
}

static svg_pen pen_of(const corner *c, size_t layer)
{
    if (layer && c->f->of_rounds)
        return (svg_pen){.stroke = c->colours[layer], .width = 0.9};
    return svg_pen_of(&c->svg, layer);
}

static svg_pen filled(svg_pen pen, double opacity)
{
    pen.fill = pen.stroke;
    pen.opacity = opacity;
    return pen;
}

/* The first layer lies under other jobs' lines, but over its own earlier rounds. */
static size_t layer_in_turn(const corner *c, size_t turn)
{
    return c->f->of_rounds ? c->f->n_layers - 1 - turn : turn;
}

static void draw_truth(const corner *c, const panel *p, size_t i, size_t j)
{
    const svg_pen pen = svg_guide(&c->svg);
    const double x = panel_x(p, truth_on(c, i)), y = panel_y(p, truth_on(c, j));

    if (isfinite(truth_on(c, i)))
        svg_line(&c->svg, "truth", &pen, x, p->top, x, p->top + p->height);
    if (i != j && isfinite(truth_on(c, j)))
        svg_line(&c->svg, "truth", &pen, p->left, y, p->left + p->width, y);
}

static void draw_contours(const corner *c, const panel *p, size_t i, size_t j)
{
    for (size_t turn = 0; turn < c->f->n_layers; turn++) {
        const size_t k = layer_in_turn(c, turn);
        density d;

        if (!c->samples[k][i].count || !c->samples[k][j].count)
            continue;
        c->svg.out->failed |=
            !density_estimate(&c->samples[k][i], &c->samples[k][j], c->f->n > 8 ? 128 : 256, &d);
        /* Of earlier rounds, one line each is all that can be read. */
        for (size_t level = 2; !c->svg.out->failed && level-- > (k && c->f->of_rounds);) {
            svg_pen pen = k ? pen_of(c, k) : filled(pen_of(c, k), level ? 0.28 : 0.6);

            pen.width = fmin(pen.width, k ? 1 : 0.7);
            svg_start_path(&c->svg, level ? "level95" : "level68", &pen);
            contour_trace(&c->svg, p, &d, d.levels[level]);
            svg_end_path(&c->svg);
        }
        dlf_arena_free(&d.arena);
    }
}

/* The curves have equal areas. `heights` is the panel's y axis. */
static void draw_marginals(const corner *c, const panel *p, size_t i, axis *heights)
{
    double x[FIGURE_MOST_LAYERS][CURVE_POINTS], y[FIGURE_MOST_LAYERS][CURVE_POINTS];
    const double zeros[CURVE_POINTS] = {0};

    for (size_t k = 0; k < c->f->n_layers; k++) {
        const sampled *s = &c->samples[k][i];
        density d = {0};

        c->svg.out->failed |= s->count && !density_estimate(s, NULL, CURVE_NODES, &d);
        for (size_t m = 0; m < CURVE_POINTS; m++) {
            x[k][m] = s->low + (s->high - s->low) * (double)m / (CURVE_POINTS - 1);
            y[k][m] = s->count && !c->svg.out->failed ? density_height(&d, x[k][m]) : NAN;
            heights->high = fmax(heights->high, 1.08 * y[k][m]);
        }
        dlf_arena_free(&d.arena);
    }
    for (size_t turn = 0; turn < c->f->n_layers; turn++) {
        const size_t k = layer_in_turn(c, turn);
        const svg_pen pen = pen_of(c, k), shade = {.fill = pen.stroke, .opacity = 0.14};

        if (k == 0)
            panel_band(&c->svg, p, &shade, CURVE_POINTS, x[k], y[k], zeros);
        svg_start_path(&c->svg, "marginal", &pen);
        panel_trace(&c->svg, p, CURVE_POINTS, x[k], y[k]);
        svg_end_path(&c->svg);
    }
}

static void draw_bars(const corner *c, const panel *p, size_t i, axis *heights)
{
    bars all[FIGURE_MOST_LAYERS];

    for (size_t k = 0; k < c->f->n_layers; k++) {
        bars_count(&c->samples[k][i], p->x, &all[k]);
        heights->high = fmax(heights->high, 1.08 * all[k].tallest);
    }
    for (size_t turn = 0; turn < c->f->n_layers; turn++) {
        const size_t k = layer_in_turn(c, turn);
        const svg_pen pen = k ? pen_of(c, k) : filled(pen_of(c, k), 0.28);

        bars_draw(&c->svg, p, &pen, &all[k]);
    }
}

static void draw_panel(const corner *c, size_t i, size_t j, double beside)
{
    const column *parameters = c->f->parameters;
    axis heights = {0};
    const panel p = {c->left + (double)i * (c->side + GAP),
                     c->top + (double)j * (c->side + GAP),
                     c->side,
                     c->f->n > 1 ? c->side : 0.7 * c->side,
                     &c->axes[i],
                     i == j ? &heights : &c->axes[j]};

    panel_open(&c->svg, parameters[i].name, i == j ? NULL : parameters[j].name);
    if (i == j && parameters[i].discrete)
        draw_bars(c, &p, i, &heights);
    else if (i == j)
        draw_marginals(c, &p, i, &heights);
    else
        draw_contours(c, &p, i, j);
    draw_truth(c, &p, i, j);
    panel_close(&c->svg, &p, j + 1 == c->f->n, i == 0 && j > 0 ? beside : 0);
}

static legend make_legend(corner *c)
{
    const figure *f = c->f;
    legend l = {.one_per_line = true};
    bool has_truth = false;

    for (size_t k = 0; k < f->n_layers && (f->n_layers > 1 || f->of_rounds); k++) {
        /* Earlier rounds fade from the second overlay's colour into the paper. */
        svg_blend(f->theme->colours[2], f->theme->paper,
                  0.85 * ((double)k - 1) / (double)f->n_layers, c->colours[k]);
        legend_add(&l, k ? pen_of(c, k) : filled(pen_of(c, k), 0.6), f->layers[k].name);
    }
    for (size_t i = 0; i < f->n; i++)
        has_truth |= isfinite(truth_on(c, i));
    if (has_truth)
        legend_add(&l, svg_guide(&c->svg), "True values");
    return l;
}

static void draw(corner *c)
{
    const size_t n = c->f->n;
    const legend l = make_legend(c);
    const double across = (double)n * (c->side + GAP) - GAP;
    const double indent = n == 1 ? 0 : fmax(c->side + 2 * GAP + 4, across - 340);
    double beside = 1;

    for (size_t j = 1; j < n; j++)
        beside = fmax(beside, axis_widest_tick(&c->axes[j]));
    c->left = n > 1 ? beside + PANEL_TITLE : 2 * EDGE;
    c->top = EDGE + (n == 1 ? legend_draw(NULL, &l, 0, 0, across) : 0);
    svg_open(&c->svg, c->left + across + (n > 1 ? EDGE : 2 * EDGE),
             c->top + (n > 1 ? across : 0.7 * across) + PANEL_BELOW, c->f->title);
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i <= j; i++)
            draw_panel(c, i, j, beside);
    legend_draw(&c->svg, &l, c->left + indent, EDGE, across - indent + EDGE);
    svg_close(&c->svg);
}

void figure_corner(const figure *f, dlf_bytes *out)
{
    static const double sides[] = {0, 360, 230, 185, 155, 135};
    corner *c = dlf_arena_object(sizeof *c);

    out->failed |= !c;
    if (!c)
        return;
    c->f = f;
    c->svg = (svg){out, f->theme};
    c->side = sides[f->n < 5 ? f->n : 5];
    for (size_t i = 0; i < f->n && !out->failed; i++)
        out->failed = !set_axis(c, i);
    if (!out->failed)
        draw(c);
    dlf_arena_free(&c->arena);
}
