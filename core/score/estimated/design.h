/* A design says where a table's simulations lie, for a score to be estimated: steps about a point
 * with matched seeds, or rows scattered anywhere. Either way the derivative is one linear
 * regression. */
#pragma once

#include "core/math/group.h"

typedef struct {
    size_t count, n, n_data;
    const double *phi;   /* [count][n] */
    const double *seeds; /* [count]; 0 where it is not known */
    const double *data;  /* [count][n_data] */
} dlf_table;

typedef struct {
    dlf_groups sets;  /* rows that share a seed */
    dlf_groups cells; /* rows that share their parameters */
    /* Whether the sets alone fix every slope. If so, slopes come from differences within them,
     * where a simulator that is smooth in its seed has no noise. */
    bool matched;
    size_t rank;    /* how many independent combinations of the parameters vary */
    size_t sources; /* how many sets bear on the slopes */
    double *slopes; /* [n][count]: times any column of values, it gives their slopes */
} dlf_design;

/* Reads no data. False if out of memory. */
bool dlf_design_init(dlf_design *design, dlf_arena *arena, const dlf_table *table);

/* Sums slopes[a][row] x[row] over one set's rows, for x[count][width]: out[width]. */
void dlf_design_set_share(const dlf_design *design, const dlf_table *table, size_t set, size_t a,
                          size_t width, const double *x, double *out);

/* Scales a sum of squares of the sets' shares of residuals into the variance of the slopes. */
double dlf_design_noise_factor(const dlf_design *design);
