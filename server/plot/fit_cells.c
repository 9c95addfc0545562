/* Reduces an observation and its replicas to the cells that a figure can show. */
#include "core/base/sizes.h"
#include "core/check/replicas.h"
#include "core/math/linalg.h"
#include "server/plot/fit.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { MOST_POINTS = 400, MOST_ACROSS_MAP = 48, FEWEST_ACROSS_MAP = 5, FEWEST_FOR_HISTOGRAM = 30 };
enum { MOST_BINS = 40 };

static size_t count_columns(const replicas *r)
{
    return r->grid.axes ? r->grid.shape[r->grid.axes - 1] : r->n_data;
}

/* A sample's data all have one mean, and its neighbours are no more alike than any two. */
static bool is_sample(const replicas *r)
{
    const size_t d = r->n_data;
    const double *simulations = r->data + d, centre = gsl_stats_mean(simulations, 1, r->count * d);
    double within = 0, between = 0, neighbours = 0;

    for (size_t k = 0; k < r->count; k++) {
        const double *row = simulations + k * d, variance = gsl_stats_variance(row, 1, d);

        within += variance / (double)r->count;
        neighbours +=
            variance > 0 ? gsl_stats_lag1_autocorrelation(row, 1, d) / (double)r->count : 0;
    }
    for (size_t i = 0; i < d; i++)
        between += pow(gsl_stats_mean(simulations + i, d, r->count) - centre, 2) / (double)d;
    return fabs(neighbours) < 0.1 &&
           between * (double)r->count < within * (1 + 7 / sqrt((double)d));
}

fit_view fit_choose_view(const replicas *r)
{
    if (r->starts)
        return FIT_HISTOGRAM;
    const size_t columns = count_columns(r), rows = dlf_grid_size(&r->grid, r->n_data) / columns;

    if (dlf_min(rows, columns) >= FEWEST_ACROSS_MAP)
        return FIT_MAP;
    return r->n_data >= FEWEST_FOR_HISTOGRAM && is_sample(r) ? FIT_HISTOGRAM : FIT_SERIES;
}

/* Each cell is the mean of a block of neighbours. Sets *filled to how many each has. */
static double *average(const replicas *r, bool map, dlf_arena *arena, fit_cells *c, double **filled)
{
    const size_t size = dlf_grid_size(&r->grid, r->n_data), across = map ? count_columns(r) : size;
    const size_t wide = dlf_pieces(across, map ? MOST_ACROSS_MAP : MOST_POINTS),
                 tall = dlf_pieces(size / across, MOST_ACROSS_MAP);

    *c = (fit_cells){dlf_pieces(size / across, tall), dlf_pieces(across, wide), -0.5,
                     .step = (double)wide};
    const size_t width = c->rows * c->columns;
    double *values = dlf_matrix(arena, 1 + r->count, width);

    *filled = dlf_vector(arena, width);
    c->at_fault = DLF_NEW(arena, bool, width);
    for (size_t i = 0; !arena->failed && i < r->n_data; i++) {
        const size_t place = dlf_grid_place(&r->grid, i);
        const size_t cell = place / across / tall * c->columns + place % across / wide;

        (*filled)[cell]++;
        c->at_fault[cell] |= r->at_fault[place];
        for (size_t k = 0; k <= r->count; k++)
            values[k * width + cell] +=
                (r->data[k * r->n_data + i] - values[k * width + cell]) / (*filled)[cell];
    }
    return values;
}

static size_t start_of(const replicas *r, size_t set)
{
    return r->starts ? r->starts[set] : set * r->n_data;
}

/* The bins span the observation but for its furthest hundredths, which the end bins take in. They
 * span the simulations too, if it is a short list. */
static double *count_in_bins(const replicas *r, dlf_arena *arena, fit_cells *c)
{
    const size_t spanned =
        r->starts && r->n_data < FEWEST_FOR_HISTOGRAM ? start_of(r, 1 + r->count) : r->n_data;
    const size_t d = dlf_max(spanned, 1);
    double *sorted = spanned ? dlf_copy(arena, d, r->data) : dlf_vector(arena, d);

    if (!sorted)
        return NULL;
    gsl_sort(sorted, 1, d);
    const double low = sorted[d / 100], span = sorted[d - 1 - d / 100] - low;

    *c = (fit_cells){1, dlf_clamp((size_t)(1.2 * sqrt((double)r->n_data)), 4, MOST_BINS),
                     .left = low};
    c->step = span / (double)c->columns;
    if (dlf_all_whole(d, sorted) || !(c->step > 0)) {
        c->step = fmax(ceil(c->step), 1);
        c->left = low - 0.5;
        c->columns = 1 + (size_t)fmin((span + 0.5) / c->step, MOST_BINS);
    }
    double *values = dlf_matrix(arena, 1 + r->count, c->columns);

    c->at_fault = DLF_NEW(arena, bool, c->columns);
    for (size_t set = 0; !arena->failed && set <= r->count; set++)
        for (size_t k = start_of(r, set); k < start_of(r, set + 1); k++) {
            const size_t bin =
                (size_t)fmin(fmax((r->data[k] - c->left) / c->step, 0), (double)c->columns - 1);

            values[set * c->columns + bin]++;
            c->at_fault[bin] |= set == 0 && r->at_fault[dlf_grid_place(&r->grid, k)];
        }
    return values;
}

static void describe(size_t count, double *values, bool counts, size_t cell, fit_cells *c)
{
    static const double levels[FIT_QUANTILES] = {0.025, 0.16, 0.5, 0.84, 0.975};
    const double miss = c->observed[cell] - (c->mean[cell] = gsl_stats_mean(values, 1, count));
    const double sd = gsl_stats_sd(values, 1, count);

    c->residual[cell] = miss == 0 ? 0 : miss / sd;
    gsl_sort(values, 1, count);
    for (size_t q = 0; q < FIT_QUANTILES; q++)
        c->quantiles[q][cell] =
            fmax(gsl_stats_quantile_from_sorted_data(values, 1, count, levels[q]),
                 counts ? 0 : -INFINITY);
}

bool fit_cells_of(const replicas *r, fit_view view, dlf_arena *arena, fit_cells *out)
{
    double *filled = NULL, *column = dlf_vector(arena, r->count);

    *out = (fit_cells){0};
    double *values = view == FIT_HISTOGRAM ? count_in_bins(r, arena, out)
                                           : average(r, view == FIT_MAP, arena, out, &filled);
    const size_t width = out->rows * out->columns;

    out->observed = values;
    out->mean = dlf_vector(arena, width);
    out->residual = dlf_vector(arena, width);
    for (size_t q = 0; q < FIT_QUANTILES; q++)
        out->quantiles[q] = dlf_vector(arena, width);
    if (!values || arena->failed ||
        (r->from && !dlf_move_rows(r->count, r->n, r->from, r->to, width, values + width)))
        return false;
    for (size_t cell = 0; cell < width; cell++) {
        for (size_t k = 0; k < r->count; k++)
            column[k] = values[(1 + k) * width + cell];
        describe(r->count, column, view == FIT_HISTOGRAM, cell, out);
        if (!filled || filled[cell] > 0)
            continue;
        out->observed[cell] = out->mean[cell] = out->residual[cell] = NAN;
        for (size_t q = 0; q < FIT_QUANTILES; q++)
            out->quantiles[q][cell] = NAN;
    }
    return true;
}
