/* A density that is fitted to samples: a mixture of normals, in coordinates that stretch the bounds
 * to infinity. The stretch is logarithmic within one `scale` of a bound and the identity beyond a
 * few, so it leaves ridges straight. Stored jobs depend on it. */
#pragma once

#include "core/base/arena.h"
#include "core/base/error.h"

enum { DLF_MOST_NORMALS = 24, DLF_MOST_SAMPLED = 64, DLF_FEWEST_PRIOR_SAMPLES = 100 };

typedef struct {
    size_t n, components;
    double min[DLF_MOST_SAMPLED], max[DLF_MOST_SAMPLED], scale[DLF_MOST_SAMPLED];
    double weights[DLF_MOST_NORMALS];
    double *means, *covariances; /* [components][n], and [components][n][n] */
} dlf_mixture;

/* Adds log dy/dx to *log_slope. Not finite on a bound, or beyond. */
double dlf_mixture_stretch(const dlf_mixture *m, size_t a, double x, double *log_slope);

/* Undoes that, in place, for y[i * stride] with i < count. */
void dlf_mixture_shrink(const dlf_mixture *m, size_t a, size_t count, size_t stride, double *y);

/* On samples that the fit had not seen. */
typedef struct {
    size_t count;   /* the number that they are worth */
    double gain;    /* their mean log density, less that under a single normal */
    double gap;     /* the largest between their distribution function and the fit's... */
    double by_luck; /* ...and how large so few samples could make that */
} dlf_mixture_quality;

/* Fits x[count][m->n] with weights[count]. `m` comes with its known bounds, and gains those that
 * the samples show. The same samples always give the same fit. */
dlf_status dlf_mixture_fit(dlf_mixture *m, dlf_arena *arena, size_t count, const double *x,
                           const double *weights, dlf_mixture_quality *quality, dlf_error *err);
