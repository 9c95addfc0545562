/* The loss, and each parameter's median and intervals, against the number of simulations. */
#include "core/base/arena.h"
#include "core/base/sizes.h"
#include "server/plot/figure.h"
#include "server/plot/panel.h"

#include <math.h>

enum { WIDTH = 250, HEIGHT = 150, GAP = 10, EDGE = 12, MOST_POINTS = 200 };
enum { LOW95, LOW68, MIDDLE, HIGH68, HIGH95, CURVES, TRAINING = LOW68 };

/* One layer in one panel. What it lacks is NaN. */
typedef struct {
    size_t count;
    bool level; /* it has a result, but no rounds */
    double x[MOST_POINTS], y[CURVES][MOST_POINTS];
} history;

typedef struct {
    dlf_arena arena;
    const figure *f;
    svg svg;
    axis simulations, axes[FIGURE_MOST_PARAMETERS + 1];
    history histories[FIGURE_MOST_LAYERS];
} convergence;

static void add_marginal(history *h, const json_t *marginal)
{
    static const char *const keys[CURVES] = {"interval95", "interval68", "median", "interval68",
                                             "interval95"};

    for (size_t k = 0; k < CURVES; k++) {
        const json_t *value = json_object_get(marginal, keys[k]);

        value = k == MIDDLE ? value : json_array_get(value, k > MIDDLE);
        h->y[k][h->count] = json_is_number(value) ? json_number_value(value) : NAN;
    }
}

static void add_round(history *h, const json_t *round, const char *name)
{
    add_marginal(h, name ? json_object_get(json_object_get(round, "posterior"), name) : NULL);
    if (!name) {
        h->y[MIDDLE][h->count] = json_number_at(round, "validation_loss", NAN);
        h->y[TRAINING][h->count] = json_number_at(round, "training_loss", NAN);
    }
    h->count += isfinite(h->y[MIDDLE][h->count]);
}

/* Of a parameter; or, if its name is NULL, of the losses. */
static void read_histories(convergence *c, const char *name)
{
    for (size_t k = 0; k < c->f->n_layers; k++) {
        const figure_layer *layer = &c->f->layers[k];
        history *h = &c->histories[k];

        h->count = 0;
        h->level = json_array_size(layer->rounds) == 0;
        for (size_t r = 0; r < dlf_min(json_array_size(layer->rounds), MOST_POINTS); r++) {
            const json_t *round = json_array_get(layer->rounds, r);
            const double simulations = json_number_at(round, "simulations", 1);

            h->x[h->count] = c->simulations.logarithmic ? log10(simulations) : simulations;
            add_round(h, round, name);
        }
        for (size_t end = 0; h->level && end < 2; end++) {
            h->x[h->count] = end ? c->simulations.high : c->simulations.low;
            add_round(h, layer->result, name);
        }
    }
}

static void set_simulations_axis(convergence *c)
{
    double low = INFINITY, high = 1;

    for (size_t k = 0; k < c->f->n_layers; k++)
        for (size_t r = 0; r < json_array_size(c->f->layers[k].rounds); r++) {
            const double count =
                json_number_at(json_array_get(c->f->layers[k].rounds, r), "simulations", 1);

            low = fmin(low, fmax(count, 1));
            high = fmax(high, count);
        }
    if (high > 20 * low)
        axis_set(&c->simulations, log10(low / 1.15), log10(high * 1.15), true, WIDTH, EDGE, NULL,
                 "Simulations");
    else
        axis_set(&c->simulations, 0, 1.04 * high, false, WIDTH, EDGE, NULL, "Simulations");
}

static void set_axis(convergence *c, const column *shown, axis *a)
{
    double low = shown->truth, high = low;

    read_histories(c, shown->name);
    for (const history *h = c->histories; h < c->histories + c->f->n_layers; h++)
        for (size_t k = 0; k < CURVES; k++)
            for (size_t r = 0; r < h->count; r++) {
                low = fmin(low, h->y[k][r]);
                high = fmax(high, h->y[k][r]);
            }
    const bool logarithmic = shown->logarithmic && low > 0 && high > 30 * low;

    low = isnan(low) ? 0 : logarithmic ? log10(low) : low;
    high = isnan(high) ? 1 : logarithmic ? log10(high) : high;
    const double margin = high > low || shown->name ? 0.08 * (high - low) : 0.5;

    axis_set(a, low - margin, high + margin, logarithmic, HEIGHT, 12, shown->label,
             shown->name ? shown->name : "Loss");
}

static void draw_curve(const convergence *c, const panel *p, const history *h, size_t curve,
                       svg_pen pen)
{
    svg_start_path(&c->svg, curve == MIDDLE ? "middle" : "side", &pen);
    panel_trace(&c->svg, p, h->count, h->x, h->y[curve]);
    svg_end_path(&c->svg);
}

static svg_pen thin(svg_pen pen)
{
    return (svg_pen){.stroke = pen.stroke, .width = 0.9, .dashes = "2 2"};
}

static void draw_history(const convergence *c, const panel *p, size_t layer, bool of_loss)
{
    const history *h = &c->histories[layer];
    const svg_pen pen = svg_pen_of(&c->svg, layer), shade = {.fill = pen.stroke, .opacity = 0.2};
    const svg_pen bar = {.stroke = pen.stroke, .width = 1};

    if (of_loss) {
        draw_curve(c, p, h, TRAINING, thin(pen));
    } else if (h->count == 1) {
        svg_line(&c->svg, "side", &bar, panel_x(p, *h->x), panel_y(p, *h->y[LOW68]),
                 panel_x(p, *h->x), panel_y(p, *h->y[HIGH68]));
    } else if (layer == 0) {
        panel_band(&c->svg, p, &shade, h->count, h->x, h->y[LOW95], h->y[HIGH95]);
        panel_band(&c->svg, p, &shade, h->count, h->x, h->y[LOW68], h->y[HIGH68]);
    } else {
        draw_curve(c, p, h, LOW68, thin(pen));
        draw_curve(c, p, h, HIGH68, thin(pen));
    }
    draw_curve(c, p, h, MIDDLE, pen);
    for (size_t r = 0; !h->level && r < h->count; r++)
        dlf_bytes_print(c->svg.out, "<circle cx=\"%.2f\" cy=\"%.2f\" r=\"2.2\" fill=\"%s\"/>\n",
                        panel_x(p, h->x[r]), panel_y(p, h->y[MIDDLE][r]), pen.stroke);
}

static void draw_panel(convergence *c, const panel *p, const column *shown)
{
    const double truth = shown->truth;
    const double height = panel_y(p, p->y->logarithmic ? log10(truth) : truth);
    const svg_pen pen = svg_guide(&c->svg);

    read_histories(c, shown->name);
    panel_open(&c->svg, "simulations", shown->name ? shown->name : "loss");
    for (size_t layer = 0; layer < c->f->n_layers; layer++) {
        history *h = &c->histories[layer];

        for (size_t k = 0; p->y->logarithmic && k < CURVES; k++)
            for (size_t r = 0; r < h->count; r++)
                h->y[k][r] = log10(h->y[k][r]);
        draw_history(c, p, layer, !shown->name);
    }
    if (isfinite(truth))
        svg_line(&c->svg, "truth", &pen, p->left, height, p->left + p->width, height);
}

static legend make_legend(const convergence *c)
{
    const svg_pen own = svg_pen_of(&c->svg, 0);
    legend l = {0};

    for (size_t k = 0; k < c->f->n_layers; k++)
        legend_add(&l, svg_pen_of(&c->svg, k),
                   c->f->n_layers > 1 ? c->f->layers[k].name : "Held-out loss, or median");
    legend_add(&l, thin(own), c->f->n_layers > 1 ? "Training loss, or 68%" : "Training loss");
    legend_add(&l, (svg_pen){.fill = own.stroke, .opacity = 0.36}, "68% and 95%");
    for (size_t i = 0; i < c->f->n; i++)
        if (isfinite(c->f->parameters[i].truth)) {
            legend_add(&l, svg_guide(&c->svg), "True value");
            break;
        }
    return l;
}

void figure_convergence(const figure *f, dlf_bytes *out)
{
    convergence *c = dlf_arena_object(sizeof *c);
    const size_t count = f->n + 1, columns = count == 4 ? 2 : dlf_min(count, 3);
    const size_t rows = dlf_pieces(count, columns);
    const column losses = {.truth = NAN};
    double beside[3] = {1, 1, 1}, left[4] = {0};

    out->failed |= !c;
    if (!c)
        return;
    c->f = f;
    c->svg = (svg){out, f->theme};
    set_simulations_axis(c);
    for (size_t k = 0; k < count; k++) {
        set_axis(c, k ? &f->parameters[k - 1] : &losses, &c->axes[k]);
        beside[k % columns] = fmax(beside[k % columns], axis_widest_tick(&c->axes[k]));
    }
    for (size_t k = 0; k < columns; k++)
        left[k + 1] = left[k] + beside[k] + PANEL_TITLE + WIDTH + EDGE;
    const legend l = make_legend(c);
    const double indent = beside[0] + PANEL_TITLE, room = left[columns] - indent;
    const double top = EDGE + legend_draw(NULL, &l, 0, 0, room);

    svg_open(&c->svg, left[columns] + 2, top + (double)rows * (HEIGHT + GAP) - GAP + PANEL_BELOW,
             f->title);
    legend_draw(&c->svg, &l, indent, EDGE / 2.0, room);
    for (size_t k = 0; k < count; k++) {
        const size_t row = k / columns;
        const panel p = {left[k % columns] + beside[k % columns] + PANEL_TITLE,
                         top + (double)row * (HEIGHT + GAP),
                         WIDTH,
                         HEIGHT,
                         &c->simulations,
                         &c->axes[k]};

        draw_panel(c, &p, k ? &f->parameters[k - 1] : &losses);
        panel_close(&c->svg, &p, k + columns >= count, beside[k % columns]);
    }
    svg_close(&c->svg);
    dlf_arena_free(&c->arena);
}
