/* Simulations that are like the observation in their summaries, and so should be in all else.
 *
 * The first half of them give a regression on the summaries, and the noise about it. Any measure of
 * what that leaves unexplained is then ranked among the other half, the *witnesses*. Every table
 * here has the peers' rows, and then one for the observation. */
#pragma once

#include "core/base/arena.h"
#include "core/math/grid.h"

typedef struct {
    size_t count, fitted; /* both are 0 if the rows are too few */
    size_t rank;
    double *basis; /* [count + 1][rank]: the whitened summaries */
} dlf_peers;

/* Overwrites summaries[count + 1][n]. If memory runs out, here and below, the arena says so. */
dlf_peers dlf_peers_of(dlf_arena *arena, size_t count, size_t n, double *summaries);

static inline size_t dlf_count_witnesses(const dlf_peers *self)
{
    return self->count - self->fitted;
}

/* Replaces values[count + 1][width] by their residuals. Returns one over each column's sd; or 0 if
 * that is no more than `least_sd`. */
const double *dlf_peers_explain(const dlf_peers *self, dlf_arena *arena, size_t width,
                                double least_sd, double *values);

/* How the chance of a measure is taken to fall beyond the witnesses' scores: exponentially; or as a
 * power, which heavy-tailed data need. The measure must then be positive. */
typedef enum { DLF_LIGHT_TAIL, DLF_HEAVY_TAIL } dlf_tail;

/* What the observation and its witnesses score in one measure. */
typedef struct {
    dlf_tail tail;
    size_t count;
    double *sorted; /* [count]: the witnesses' scores, or for a heavy tail their logarithms */
    double observed;
} dlf_ranking;

/* Of measures[count + 1], with the observation's last. It overwrites and keeps them. */
dlf_ranking dlf_rank(size_t count, double *measures, dlf_tail tail);

/* The chance that a witness scores at least so much. */
double dlf_chance_of(const dlf_ranking *self, double measure);

static inline double dlf_p_value(const dlf_ranking *self)
{
    return dlf_chance_of(self, self->observed);
}

/* The greatest size among x[n], each times its scale unless those are NULL. */
double dlf_largest(size_t n, const double *x, const double *scales);

/* A test of the datum that lies furthest out, in residuals that have an sd of about 1. */
typedef struct {
    dlf_ranking furthest;
    const double *residuals; /* [n_data], of the observation */
} dlf_outliers;

typedef struct {
    dlf_ranking whole;  /* chi^2 */
    dlf_ranking serial; /* the autocorrelation that whitening has left, as Box and Pierce sum it */
    dlf_outliers plain, white; /* before and after the residuals' correlations are taken out */
    const double *expected;    /* [n_data]: the observation, as its summaries predict it */
} dlf_residual_tests;

/* Overwrites data[count + 1][n_data]. All is zero, and so has no p-value, if nothing was tested. */
dlf_residual_tests dlf_test_residuals(const dlf_peers *self, dlf_arena *arena, size_t n_data,
                                      double *data);

/* Tests the least and the greatest value of each channel of data[count + 1][n_data]. The edge of a
 * sample can be far sharper than any one datum's distribution shows. Sets *datum to the one that
 * lies furthest beyond its edge, and returns the p-value. */
double dlf_test_edges(const dlf_peers *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data,
                      const double *data, size_t *datum);
