/* The smooth density of samples of one parameter, or of two. */
#pragma once

#include "core/base/arena.h"

/* One parameter's samples, in an axis's coordinates. */
typedef struct {
    size_t count;
    const double *values;
    double min, max;  /* hard bounds, or infinite */
    double low, high; /* the range worth drawing */
} sampled;

/* Sets that range. False if out of memory. */
bool sampled_measure(sampled *x);

/* On a grid that is sheared to follow the correlation, so that no degeneracy is too thin for it.
 * The values go on a little past the bounds, and are 0 at the grid's border. */
typedef struct {
    dlf_arena arena;
    const sampled *x, *y;
    size_t n[2];
    double origin[2], step[2], slope; /* in units of the two ranges */
    double *values;                   /* [n[1]][n[0]], per unit of those */
    double squared;                   /* their square's integral */
    double levels[2];                 /* above which lie 68% and 95% of the samples */
} density;

/* `y` is NULL for a curve. The grid has at most `finest` nodes a side. False if out of memory; free
 * the arena either way. */
bool density_estimate(const sampled *x, const sampled *y, size_t finest, density *out);

/* The coordinates of a point on the grid, held within the bounds. */
void density_place(const density *d, double i, double j, double place[2]);

/* Of a curve, for each unit of its coordinate. */
double density_height(const density *d, double coordinate);
