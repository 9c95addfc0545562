/* The kernel starts as wide as a normal density allows, and narrows along either axis for as long
 * as that makes one half of the samples predict the other clearly better. So a round posterior gets
 * smooth contours, and a curved or split one keeps its shape. */
#include "server/plot/density.h"

#include "core/base/sizes.h"
#include "core/math/sort.h"
#include "core/math/vector.h"
#include "server/plot/axis.h"
#include "server/plot/smooth.h"

#include <math.h>

enum { MARGIN = 3 }; /* nodes beyond the range */

static const double narrowing = 0.7, trial_nodes = 2, final_nodes = 5; /* in a kernel's sd */

/* The samples as (u, v): u is x, and v is y less its trend with x, in units of their ranges. */
typedef struct {
    const sampled *x, *y;
    size_t count, finest;
    double *u, *v;
    double slope, sd[2], v_low, v_high;
} cloud;

static double quantile(const double *values, const size_t *order, size_t count, double share)
{
    return values[order[(size_t)(share * (double)(count - 1) + 0.5)]];
}

bool sampled_measure(sampled *x)
{
    dlf_arena arena = {0};
    size_t *order = DLF_NEW(&arena, size_t, x->count);
    const bool sorted = order && dlf_sort_order(x->count, x->values, 1, order);

    if (sorted) {
        const double a = quantile(x->values, order, x->count, 0.01);
        const double b = quantile(x->values, order, x->count, 0.99);
        /* A heavy tail must not squeeze the rest into a corner. */
        const double low = fmax(quantile(x->values, order, x->count, 0.002), a - (b - a) / 4);
        const double high = fmin(quantile(x->values, order, x->count, 0.998), b + (b - a) / 4);
        const double width = high - low;

        x->low = low - x->min < 0.2 * width ? x->min : low - 0.12 * width;
        x->high = x->max - high < 0.2 * width ? x->max : high + 0.12 * width;
        axis_widen(&x->low, &x->high);
    }
    dlf_arena_free(&arena);
    return sorted;
}

static double in_range_units(const sampled *x, double coordinate)
{
    return (coordinate - x->low) / (x->high - x->low);
}

static bool is_in_view(double u, double w)
{
    return u >= 0 && u <= 1 && w >= 0 && w <= 1;
}

static void shear(cloud *c)
{
    double n = 0, u = 0, w = 0, uu = 0, uw = 0, ww = 0;

    for (size_t k = 0; k < c->count; k++) {
        c->u[k] = in_range_units(c->x, c->x->values[k]);
        c->v[k] = c->y ? in_range_units(c->y, c->y->values[k]) : 0;
        if (!is_in_view(c->u[k], c->v[k]))
            continue;
        n++;
        u += c->u[k];
        w += c->v[k];
        uu += c->u[k] * c->u[k];
        uw += c->u[k] * c->v[k];
        ww += c->v[k] * c->v[k];
    }
    n = fmax(n, 1);
    c->sd[0] = sqrt(fmax(uu / n - u * u / n / n, 1e-6));
    c->slope = (uw / n - u * w / n / n) / (c->sd[0] * c->sd[0]);
    c->sd[1] = sqrt(fmax(ww / n - w * w / n / n - pow(c->slope * c->sd[0], 2), 1e-8));
    c->v_low = c->v_high = (w - c->slope * u) / n;
    for (size_t k = 0; k < c->count; k++) {
        const bool seen = is_in_view(c->u[k], c->v[k]);

        c->v[k] -= c->slope * c->u[k];
        c->v_low = seen && c->v[k] < c->v_low ? c->v[k] : c->v_low;
        c->v_high = seen && c->v[k] > c->v_high ? c->v[k] : c->v_high;
    }
    c->v_low -= c->y ? c->sd[1] / 2 : 0;
    c->v_high += c->y ? c->sd[1] / 2 : 1;
}

/* The share of a node's linear binning that lies inside a bound this many cells away. */
static double share_inside(double cells)
{
    const double d = cells < -1 ? -1 : cells > 1 ? 1 : cells;

    return 0.5 + d - d * fabs(d) / 2;
}

/* Also sets shown[] to 1 for the nodes that a contour within the bounds may need. */
static void mark_bounds(const density *d, double *allowed, double *shown)
{
    const double across = hypot(d->slope * d->step[0], d->step[1]);
    const double x_min = in_range_units(d->x, d->x->min), x_max = in_range_units(d->x, d->x->max);
    const double y_min = d->y ? in_range_units(d->y, d->y->min) : -INFINITY;
    const double y_max = d->y ? in_range_units(d->y, d->y->max) : INFINITY;
    const size_t border = d->y != NULL;

    for (size_t j = border; j + border < d->n[1]; j++)
        for (size_t i = 1; i + 1 < d->n[0]; i++) {
            const double u = d->origin[0] + (double)i * d->step[0];
            const double w = d->origin[1] + (double)j * d->step[1] + d->slope * u;
            const double cells[] = {(u - x_min) / d->step[0], (x_max - u) / d->step[0],
                                    (w - y_min) / across, (y_max - w) / across};
            const size_t at = j * d->n[0] + i;

            allowed[at] = shown[at] = 1;
            for (size_t k = 0; k < DLF_COUNT(cells); k++) {
                allowed[at] *= share_inside(cells[k]);
                shown[at] *= cells[k] > -2;
            }
        }
}

/* The four nodes about a point, and their shares of it. False if it is off the grid. */
static inline bool locate(const density *d, double u, double v, size_t at[4], double share[4])
{
    const double i = (u - d->origin[0]) / d->step[0], j = (v - d->origin[1]) / d->step[1];

    if (!(i >= 0 && i < (double)d->n[0] - 1 && (!d->y || (j >= 0 && j < (double)d->n[1] - 1))))
        return false;
    const double right = i - (int)i, up = j - (int)j;

    at[0] = (size_t)(int)j * d->n[0] + (size_t)(int)i;
    at[1] = at[0] + 1;
    at[2] = at[0] + (d->y ? d->n[0] : 0);
    at[3] = at[2] + 1;
    share[0] = (1 - right) * (1 - up);
    share[1] = right * (1 - up);
    share[2] = (1 - right) * up;
    share[3] = right * up;
    return true;
}

static double value_at(const density *d, double u, double v)
{
    size_t at[4];
    double share[4], sum = 0;

    if (locate(d, u, v, at, share))
        for (size_t k = 0; k < 4; k++)
            sum += share[k] * d->values[at[k]];
    return sum;
}

static void lay_grid(const cloud *c, const double width[2], double nodes, density *d)
{
    const double low[2] = {0, c->v_low}, span[2] = {1, c->v_high - c->v_low};

    *d = (density){.x = c->x, .y = c->y, .n = {1, 1}, .step = {1, 1}, .slope = c->slope};
    for (size_t a = 0; a < (c->y ? 2U : 1U); a++) {
        const double cells = fmin(ceil(nodes * span[a] / width[a]), (double)c->finest);

        d->n[a] = (size_t)cells + 2 * (size_t)MARGIN + 1;
        d->step[a] = span[a] / cells;
        d->origin[a] = low[a] - MARGIN * d->step[a];
    }
}

/* From the first `count` samples. */
static bool fit(const cloud *c, size_t count, const double width[2], double nodes, density *d)
{
    lay_grid(c, width, nodes, d);
    const size_t size = d->n[0] * d->n[1];
    const double cells[2] = {width[0] / d->step[0], width[1] / d->step[1]};
    double *allowed = dlf_vector(&d->arena, size), *shown = dlf_vector(&d->arena, size);
    double *counts = dlf_vector(&d->arena, size), share[4], held = 0, total = 0;
    size_t at[4];

    d->values = dlf_vector(&d->arena, size);
    if (d->arena.failed)
        return false;
    mark_bounds(d, allowed, shown);
    for (size_t s = 0; s < count; s++)
        if (locate(d, c->u[s], c->v[s], at, share))
            for (size_t k = 0; k < 4; k++)
                counts[at[k]] += allowed[at[k]] > 0 ? share[k] : 0;
    if (!smooth_counts(d->n, cells, allowed, counts, d->values))
        return false;
    for (size_t i = 0; i < size; i++) {
        held += counts[i] / (double)count;
        total += d->values[i] * allowed[i] * d->step[0] * d->step[1];
    }
    for (size_t i = 0; i < size; i++) {
        d->values[i] *= total > 0 ? shown[i] * held / total : 0;
        d->squared += d->values[i] * d->values[i] * allowed[i] * d->step[0] * d->step[1];
    }
    return true;
}

/* How well the first half predicts each sample of the second. Contours lie in the tails, so they go
 * by the log density. The eye judges a curve by its height, so that goes by the squared error. */
static bool try_width(const cloud *c, const double width[2], double *scores)
{
    const size_t half = c->count - c->count / 2;
    density d;
    const bool fitted = fit(c, half, width, c->y ? trial_nodes : final_nodes, &d);

    for (size_t k = half; fitted && k < c->count; k++) {
        const double height = value_at(&d, c->u[k], c->v[k]);

        scores[k - half] = c->y ? height + 0.01 / (c->v_high - c->v_low) : 2 * height - d.squared;
    }
    if (fitted && c->y)
        dlf_log(c->count - half, scores);
    dlf_arena_free(&d.arena);
    return fitted;
}

/* The mean gain, less twice its standard error. */
static double sure_gain(size_t count, const double *scores, const double *before)
{
    const double n = (double)count;
    double sum = 0, squares = 0;

    for (size_t k = 0; k < count; k++) {
        sum += scores[k] - before[k];
        squares += (scores[k] - before[k]) * (scores[k] - before[k]);
    }
    return sum / n - 2 * sqrt(fmax(squares - sum * sum / n, 0)) / n;
}

static void swap(double **a, double **b)
{
    double *kept = *a;

    *a = *b;
    *b = kept;
}

static bool choose_width(const cloud *c, dlf_arena *arena, double width[2])
{
    /* The long moves look past a width that helps little, as one does that still fills a ring. */
    static const double moves[][2] = {{1, 0}, {2, 0}, {0, 1}, {2, 2}};
    const size_t half = c->count / 2;
    const double least[2] = {0.8 / (double)c->finest,
                             0.8 * (c->v_high - c->v_low) / (double)c->finest};
    double *present = dlf_vector(arena, half), *tried = dlf_vector(arena, half);
    double *best = dlf_vector(arena, half);

    for (size_t a = 0; a < 2; a++)
        width[a] = fmax(c->sd[a] * (c->y ? 1.5 : 1.1) * pow((double)c->count, -0.1), least[a]);
    if (arena->failed || !try_width(c, width, present))
        return false;
    for (bool moved = true; moved; swap(&present, &best)) {
        const double from[2] = {width[0], width[1]};
        double most = c->y ? 2e-3 : 1e-3;

        moved = false;
        for (size_t m = 0; m < (c->y ? DLF_COUNT(moves) : 2); m++) {
            const double next[2] = {fmax(from[0] * pow(narrowing, moves[m][0]), least[0]),
                                    fmax(from[1] * pow(narrowing, moves[m][1]), least[1])};

            if (!try_width(c, next, tried))
                return false;
            const double gain = sure_gain(half, tried, present);

            if (gain > most) {
                most = gain;
                moved = true;
                width[0] = next[0];
                width[1] = next[1];
                swap(&best, &tried);
            }
        }
    }
    return true;
}

/* From the samples' own densities, so that the levels hold what they claim however much was
 * smoothed. What a sample adds to the density at its own place is taken off. */
static bool find_levels(const cloud *c, const double width[2], dlf_arena *arena, density *d)
{
    const double own = 1.5 / (2 * M_PI * width[0] * width[1] * (double)c->count);
    double *heights = dlf_vector(arena, c->count);
    size_t *order = DLF_NEW(arena, size_t, c->count);

    for (size_t k = 0; !arena->failed && k < c->count; k++)
        heights[k] = value_at(d, c->u[k], c->v[k]);
    if (arena->failed || !dlf_sort_order(c->count, heights, 1, order))
        return false;
    for (size_t k = 0; k < 2; k++) {
        const double height = quantile(heights, order, c->count, k ? 0.05 : 0.32);

        d->levels[k] = fmax(height - own, height / 2);
    }
    return true;
}

bool density_estimate(const sampled *x, const sampled *y, size_t finest, density *out)
{
    dlf_arena arena = {0};
    cloud c = {.x = x,
               .y = y,
               .count = x->count,
               .finest = finest,
               .u = dlf_vector(&arena, x->count),
               .v = dlf_vector(&arena, x->count)};
    double width[2];

    *out = (density){0};
    if (!arena.failed)
        shear(&c);
    const bool done = !arena.failed && choose_width(&c, &arena, width) &&
                      fit(&c, c.count, width, y ? final_nodes : 2 * final_nodes, out) &&
                      (!y || find_levels(&c, width, &arena, out));

    dlf_arena_free(&arena);
    return done;
}

void density_place(const density *d, double i, double j, double place[2])
{
    const sampled *axes[2] = {d->x, d->y};
    const double u = d->origin[0] + i * d->step[0];
    const double own[2] = {u, d->origin[1] + j * d->step[1] + d->slope * u};

    for (size_t a = 0; a < 2 && axes[a]; a++)
        place[a] = fmin(fmax(axes[a]->low + own[a] * (axes[a]->high - axes[a]->low), axes[a]->min),
                        axes[a]->max);
}

double density_height(const density *d, double coordinate)
{
    return value_at(d, in_range_units(d->x, coordinate), 0) / (d->x->high - d->x->low);
}
