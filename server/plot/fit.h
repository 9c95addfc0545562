/* The observation over simulations from the posterior. */
#pragma once

#include "core/base/arena.h"
#include "core/math/grid.h"
#include "server/plot/svg.h"

enum { FIT_FEWEST_REPLICAS = 16 };

typedef struct {
    size_t count, n_data;
    dlf_grid grid;
    const double *data; /* [1 + count][n_data]: the observation, and then the simulations */
    /* [count][n] each: where they were made, and the samples that they stand for. NULL if those are
     * the same. */
    size_t n;
    const double *from, *to;
    const bool *at_fault; /* [the grid's size]: the data that a failed test has blamed */
    /* Of one column of lists, which have other lengths than the observation's n_data: where each
     * one's values start, [2 + count], and what those are. Else NULL. */
    const size_t *starts;
    char subject[64];
} replicas;

typedef enum { FIT_AUTO, FIT_SERIES, FIT_HISTOGRAM, FIT_MAP } fit_view;

/* It fails `s->out` if it runs out of memory. Only data with two axes or more make a map. */
void figure_fit(const replicas *r, fit_view view, const svg *s, const char *title);

/* The rest is for the figure's own files. */

/* The data of a view: a cell is a datum, the mean of some neighbours, or a bin's count. */
enum { FIT_LOW95, FIT_LOW68, FIT_MEDIAN, FIT_HIGH68, FIT_HIGH95, FIT_QUANTILES };
typedef struct {
    size_t rows, columns;
    double left, step; /* a column's start is left + step * its index */
    /* [rows * columns] each, with NaN in a cell that has no data. Residuals are in sds. */
    double *observed, *mean, *residual, *quantiles[FIT_QUANTILES];
    bool *at_fault; /* whether it holds such a datum */
} fit_cells;

fit_view fit_choose_view(const replicas *r);

/* False if out of memory. */
bool fit_cells_of(const replicas *r, fit_view view, dlf_arena *arena, fit_cells *out);

void fit_draw_map(const fit_cells *cells, const svg *s, const char *title);
