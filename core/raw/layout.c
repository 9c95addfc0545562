/* Stored networks depend on all that is here. */
#include "core/raw/layout.h"

#include "core/base/sizes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { OCTAVES = 4, FEW_COLUMNS = 8, LAGS_IN_SERIES = 64, LAGS_IN_MAP = 24, AXES = DLF_MOST_AXES };

/* Of an axis: the coordinate, its logarithm, and waves of which each spans at least four data. A
 * catalogue's few columns are marked instead. Returns how many features, and writes them unless
 * `out` is NULL. */
static size_t describe_axis(size_t length, bool marked, size_t at, size_t stride, float *out)
{
    const double t = ((double)at + 0.5) / (double)length;
    double features[2 + 2 * OCTAVES] = {3.4 * (2 * t - 1),
                                        3.4 * log1p((double)at) / log((double)length + 1) - 2};
    size_t count = 2;

    for (size_t cycles = 1; count < DLF_COUNT(features) && 4 * cycles <= length; cycles *= 2) {
        features[count++] = sin(2 * M_PI * (double)cycles * t) / sqrt(2 * (double)cycles);
        features[count++] = cos(2 * M_PI * (double)cycles * t) / sqrt(2 * (double)cycles);
    }
    count = length == 1 ? 0 : marked ? length : count;
    for (size_t k = 0; out && k < count; k++)
        out[k * stride] = marked ? (float)(k == at) * 2 : (float)features[k];
    return count;
}

typedef struct {
    long step[AXES], distance, place;
} offset;

static int nearer(const void *a, const void *b)
{
    const offset *x = a, *y = b;

    return x->distance != y->distance ? (x->distance > y->distance) - (x->distance < y->distance)
                                      : (x->place < y->place) - (x->place > y->place);
}

/* The steps that lead to earlier places, the shortest first. */
static size_t list_offsets(const size_t *shape, offset *out)
{
    const bool series = shape[0] * shape[1] == 1;
    const long reach = series ? LAGS_IN_SERIES : 7, side = 2 * reach + 1;
    size_t count = 0;

    for (long k = 0; k < (series ? side : side * side * side); k++) {
        offset o = {{series ? 0 : k / side / side - reach, series ? 0 : k / side % side - reach,
                     k % side - reach},
                    0,
                    0};
        bool inside = true;

        for (size_t axis = 0; axis < AXES; axis++) {
            inside &= labs(o.step[axis]) < (long)shape[axis];
            o.distance += o.step[axis] * o.step[axis];
            o.place = o.place * side + o.step[axis];
        }
        if (inside && o.place < 0)
            out[count++] = o;
    }
    qsort(out, count, sizeof *out, nearer);
    return dlf_min(count, series ? LAGS_IN_SERIES : LAGS_IN_MAP);
}

bool dlf_layout_init(dlf_layout *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data)
{
    size_t shape[AXES] = {1, 1, n_data};
    DLF_SCRATCH(scratch);

    memcpy(shape + AXES - grid->axes, grid->shape, grid->axes * sizeof *shape);
    const size_t total = shape[0] * shape[1] * shape[2];
    const bool marked = total > shape[2] && shape[2] <= FEW_COLUMNS;
    uint32_t *datum_at = DLF_NEW(&scratch, uint32_t, total); /* 1 more; 0 in a gap */
    offset *offsets = DLF_NEW(&scratch, offset, (size_t)15 * 15 * 15);

    if (scratch.failed)
        return false;
    *self = (dlf_layout){n_data, .n_lags = list_offsets(shape, offsets),
                         .columns = total > shape[2] ? shape[2] : 1};
    for (size_t axis = 0; axis < AXES; axis++)
        self->n_features += describe_axis(shape[axis], marked && axis == AXES - 1, 0, 0, NULL);
    self->features = DLF_NEW(arena, float, self->n_features *n_data);
    self->neighbour = DLF_NEW(arena, uint32_t, self->n_lags * n_data);
    self->row = DLF_NEW(arena, uint32_t, n_data);
    self->column = DLF_NEW(arena, uint32_t, n_data);
    for (size_t i = 0; !arena->failed && i < n_data; i++) {
        const size_t place = grid->place ? grid->place[i] : i;
        const size_t at[AXES] = {place / shape[2] / shape[1], place / shape[2] % shape[1],
                                 place % shape[2]};

        datum_at[place] = (uint32_t)i + 1;
        self->row[i] = (uint32_t)(place / shape[2]);
        self->column[i] = (uint32_t)(place % self->columns);
        for (size_t axis = 0, f = 0; axis < AXES; axis++)
            f += describe_axis(shape[axis], marked && axis == AXES - 1, at[axis], n_data,
                               self->features + f * n_data + i);
        for (size_t k = 0; k < self->n_lags; k++) {
            size_t other = 0;
            bool inside = true;

            for (size_t axis = 0; axis < AXES; axis++) {
                const size_t moved = at[axis] + (size_t)offsets[k].step[axis];

                inside &= moved < shape[axis];
                other = other * shape[axis] + moved;
            }
            self->neighbour[k * n_data + i] =
                inside && datum_at[other] ? datum_at[other] - 1 : (uint32_t)n_data;
        }
    }
    return !arena->failed;
}

void dlf_running_statistics(const dlf_layout *self, const float *z, float *running, float *sums)
{
    float all = 0, row = 0, in_row = 0, size = 0, latest = 0, squares = 0,
          *counts = sums + self->columns;

    memset(sums, 0, 2 * self->columns * sizeof *sums);
    for (size_t i = 0; i < self->n_data; i++, running += DLF_RUNNING) {
        const size_t c = self->column[i];

        if (i && self->row[i] != self->row[i - 1])
            row = in_row = 0;
        running[DLF_MEAN_OF_ALL] = all / ((float)i + 1);
        running[DLF_MEAN_OF_ROW] = row / (in_row + 1);
        running[DLF_MEAN_OF_COLUMN] = sums[c] / (counts[c] + 1);
        running[DLF_RECENT_SIZE] = 3 * size;
        running[DLF_LATEST_SIZE] = logf(1.05F + latest);
        running[DLF_SIZE_OF_ALL] = 3 * logf(1 + squares / ((float)i + 4));
        latest += 0.4F * (z[i] * z[i] - 1 - latest);
        squares += z[i] * z[i] - 1;
        all += z[i];
        row += z[i];
        in_row++;
        sums[c] += z[i];
        counts[c]++;
        size += 0.1F * (fabsf(z[i]) - 0.8F - size);
    }
}
