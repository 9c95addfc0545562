/* Generic statistics of data, chosen by their shape alone. They come in families, each of which
 * suits one kind of data: a plain vector, a series with hidden dynamics, a sample or a map.
 *
 * Most are taken of two views of the data: their normal scores, and the data with only their far
 * tails drawn in. Stored estimates depend on what the statistics are, so a change to them needs a
 * new version in the record. */
#pragma once

#include "core/data/marginal.h"
#include "core/data/spectrum.h"
#include "core/data/windows.h"

enum { DLF_SCORES_VIEW, DLF_SOFTENED_VIEW, DLF_VIEWS };

typedef enum {
    DLF_EACH_SCORE,    /* each datum's own normal score, if they are few */
    DLF_EACH_SOFTENED, /* each datum; or the means of runs of them, if they are many */
    DLF_EACH_SIZE,     /* the root mean squares of runs of those, and their logarithms */
    DLF_LOCAL_SCORES,  /* the means of the windows' features, in each view */
    DLF_LOCAL_SOFTENED,
    DLF_EXTREMES, /* their maxima */
    DLF_POWER,    /* the spectrum and the moments */
    DLF_LAGS,
    DLF_QUANTILES,
    DLF_MEDLEY, /* some of each of the others */
    DLF_STATISTIC_FAMILIES
} dlf_statistic_family;

typedef struct {
    size_t n_data;
    const dlf_grid *grid;
    dlf_image image;
    dlf_spectrum spectrum;
    size_t start[DLF_STATISTIC_FAMILIES + 1]; /* of each family; the last is their whole number */

    double *frames;             /* [n_data][2]: each datum's centre, and one over its sd */
    dlf_marginal_map *each;     /* one for each of DLF_EACH_SCORE */
    dlf_marginal_map *channels; /* [image.channels] */
    dlf_windows windows[DLF_VIEWS];
} dlf_statistics;

static inline size_t dlf_statistics_count(const dlf_statistics *self)
{
    return self->start[DLF_STATISTIC_FAMILIES];
}

/* Fits the scales to the finite data[count][n_data]. Borrows the grid. False if out of memory. */
bool dlf_statistics_fit(dlf_statistics *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data,
                        size_t count, const double *data, dlf_rng rng);

/* Sets out[dlf_statistics_count], which are finite, with so many doubles of scratch. */
size_t dlf_statistics_work_len(const dlf_statistics *self);
void dlf_statistics_apply(const dlf_statistics *self, const double *data, float *out, double *work);

void dlf_statistics_record(dlf_statistics *self, const dlf_grid *grid, size_t n_data,
                           dlf_record group);
