#include "core/data/statistics.h"

#include "core/base/sizes.h"
#include "core/math/sort.h"

#include <math.h>
#include <string.h>

enum { VERSION = 1 };

enum {
    /* Regression costs the cube of a family's size. */
    MOST_SCORES = 256,
    MOST_SOFTENED = 512,
    MOST_SIZES = 48,
    MEDLEY_FROM_EACH = 42,
    FEWEST_FOR_SHAPE = 12, /* shorter channels are only a vector */
    MOMENTS = 4,
    INNER_QUANTILES = 24,
    OUTERMOST = 4, /* values at each end, which find an edge */
    QUANTILES = INNER_QUANTILES + 2 * OUTERMOST,
    MOST_POOLED = 20000,
    MOST_IMAGES = 128,
};

static size_t size_of(const dlf_statistics *self, dlf_statistic_family family)
{
    return self->start[family + 1] - self->start[family];
}

static size_t image_size(const dlf_statistics *self)
{
    return self->image.channels * dlf_image_area(&self->image);
}

/* All that follows from the shape. False if out of memory. */
static bool lay_out(dlf_statistics *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data)
{
    *self = (dlf_statistics){.n_data = n_data, .grid = grid, .image = dlf_image_of(grid, n_data)};
    if (!dlf_spectrum_init(&self->spectrum, arena, &self->image))
        return false;
    self->windows[0] = self->windows[1] = dlf_windows_of(&self->image);
    const size_t channels =
        dlf_image_area(&self->image) >= FEWEST_FOR_SHAPE ? self->image.channels : 0;
    const size_t windows = self->windows[0].count;
    size_t sizes[DLF_STATISTIC_FAMILIES] = {
        [DLF_EACH_SCORE] = n_data <= MOST_SCORES ? n_data : 0,
        [DLF_EACH_SOFTENED] = dlf_pieces(n_data, dlf_pieces(n_data, MOST_SOFTENED)),
        [DLF_EACH_SIZE] = 2 * dlf_pieces(n_data, dlf_pieces(n_data, MOST_SIZES)),
        [DLF_LOCAL_SCORES] = windows * DLF_WINDOW_MEANS,
        [DLF_LOCAL_SOFTENED] = windows * DLF_WINDOW_MEANS,
        [DLF_EXTREMES] = DLF_VIEWS * windows * DLF_WINDOW_MAXIMA,
        [DLF_POWER] = DLF_VIEWS * channels * (self->spectrum.n_bands + MOMENTS),
        [DLF_LAGS] = channels * self->spectrum.n_lags <= MOST_SOFTENED
                         ? channels * self->spectrum.n_lags
                         : 0,
        [DLF_QUANTILES] = DLF_VIEWS * channels * QUANTILES};

    for (size_t f = 0; f < DLF_STATISTIC_FAMILIES; f++) {
        sizes[DLF_MEDLEY] += f < DLF_MEDLEY ? dlf_min(sizes[f], MEDLEY_FROM_EACH) : 0;
        self->start[f + 1] = self->start[f] + sizes[f];
    }
    return true;
}

/* A gap is left at zero. */
static void set_view(const dlf_statistics *self, size_t view, const double *data, float *values)
{
    const size_t area = dlf_image_area(&self->image);

    memset(values, 0, image_size(self) * sizeof *values);
    for (size_t i = 0; i < self->n_data; i++) {
        const size_t index = dlf_image_index(&self->image, dlf_grid_place(self->grid, i));
        const dlf_marginal_map *map = self->channels + (index < area ? 0 : index / area);

        values[index] = view == DLF_SCORES_VIEW
                            ? dlf_normal_score(map, data[i])
                            : dlf_softened(map->centre, map->inverse_sd, data[i]);
    }
}

static bool fit_channels(dlf_statistics *self, size_t count, const double *data)
{
    const size_t d = self->n_data, wanted = dlf_min(count * d, MOST_POOLED);
    DLF_SCRATCH(arena);
    double *pool = dlf_vector(&arena, wanted);
    bool ok = pool != NULL;

    for (size_t c = 0; ok && c < self->image.channels; c++) {
        size_t size = 0;

        for (size_t k = 0; k < wanted; k++) {
            const size_t i = k * 2654435761U % d;
            const size_t index = dlf_image_index(&self->image, dlf_grid_place(self->grid, i));

            if (index / dlf_image_area(&self->image) == c)
                pool[size++] = data[k * count / wanted * d + i];
        }
        ok = dlf_marginal_map_fit(self->channels + c, size, pool, 1);
    }
    return ok;
}

static bool fit_windows(dlf_statistics *self, dlf_arena *arena, size_t count, const double *data,
                        dlf_rng *rng)
{
    const size_t taken = dlf_min(count, MOST_IMAGES), size = image_size(self);
    DLF_SCRATCH(scratch);
    float *values = dlf_arena_take(&scratch, taken, size, sizeof *values);
    bool ok = values != NULL;

    for (size_t view = 0; ok && view < DLF_VIEWS; view++) {
        for (size_t k = 0; k < taken; k++)
            set_view(self, view, data + k * count / taken * self->n_data, values + k * size);
        ok = dlf_windows_fit(&self->windows[view], arena, &self->image, taken, values, rng);
    }
    return ok;
}

bool dlf_statistics_fit(dlf_statistics *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data,
                        size_t count, const double *data, dlf_rng rng)
{
    if (!lay_out(self, arena, grid, n_data))
        return false;
    self->frames = dlf_matrix(arena, n_data, 2);
    self->each = DLF_NEW(arena, dlf_marginal_map, size_of(self, DLF_EACH_SCORE));
    self->channels = DLF_NEW(arena, dlf_marginal_map, self->image.channels);
    for (size_t i = 0; i < n_data; i++) {
        dlf_marginal_map map;

        if (arena->failed || !dlf_marginal_map_fit(&map, count, data + i, n_data))
            return false;
        self->frames[2 * i] = map.centre;
        self->frames[2 * i + 1] = map.inverse_sd;
        if (size_of(self, DLF_EACH_SCORE))
            self->each[i] = map;
    }
    return fit_channels(self, count, data) && fit_windows(self, arena, count, data, &rng);
}

static void take_each(const dlf_statistics *self, const double *data, float *out)
{
    const size_t run = dlf_pieces(self->n_data, MOST_SOFTENED);
    float *softened = out + self->start[DLF_EACH_SOFTENED];

    for (size_t i = 0; i < size_of(self, DLF_EACH_SCORE); i++)
        out[self->start[DLF_EACH_SCORE] + i] = dlf_normal_score(self->each + i, data[i]);
    for (size_t first = 0; first < self->n_data; first += run, softened++) {
        *softened = 0;
        for (size_t i = first; i < dlf_min(first + run, self->n_data); i++)
            *softened += dlf_softened(self->frames[2 * i], self->frames[2 * i + 1], data[i]);
    }
}

static void take_sizes(const dlf_statistics *self, const double *data, float *out)
{
    const size_t run = dlf_pieces(self->n_data, MOST_SIZES);

    for (size_t first = 0; first < self->n_data; first += run) {
        double squares = 0;

        for (size_t i = first; i < dlf_min(first + run, self->n_data); i++)
            squares += pow(dlf_softened(self->frames[2 * i], self->frames[2 * i + 1], data[i]), 2);
        *out++ = (float)sqrt(squares / (double)run);
        *out++ = (float)log(squares / (double)run + 0.01);
    }
}

/* The mean, the logarithm of the sd, the skewness and the logarithm of the kurtosis. */
static void take_moments(size_t count, const float *x, float *out)
{
    double mean = 0, sums[3] = {0};

    for (size_t i = 0; i < count; i++)
        mean += x[i];
    mean /= (double)count;
    for (size_t i = 0; i < count; i++) {
        const double offset = x[i] - mean, square = offset * offset;

        sums[0] += square;
        sums[1] += square * offset;
        sums[2] += square * square;
    }
    const double variance = sums[0] / (double)count + 1e-9;

    out[0] = (float)mean;
    out[1] = (float)log(variance);
    out[2] = (float)asinh(sums[1] / (double)count / pow(variance, 1.5));
    out[3] = (float)log1p(sums[2] / (double)count / (variance * variance));
}

/* Sorts x[count]. The inner quantiles are the means of equal shares of the values, which change
 * smoothly even where those are counts. */
static void take_quantiles(size_t count, float *x, float *out, float *work)
{
    dlf_sort_floats(count, x, work);
    for (size_t k = 0; k < OUTERMOST; k++) {
        *out++ = x[k];
        *out++ = x[count - 1 - k];
    }
    for (size_t q = 0; q < INNER_QUANTILES; q++, out++) {
        const size_t first = q * count / INNER_QUANTILES;
        const size_t end = dlf_max((q + 1) * count / INNER_QUANTILES, first + 1);

        *out = 0;
        for (size_t i = first; i < end; i++)
            *out += x[i] / (float)(end - first);
    }
}

static void take_view(const dlf_statistics *self, size_t view, float *values, float *out,
                      double *work)
{
    const size_t area = dlf_image_area(&self->image), bands = self->spectrum.n_bands;

    dlf_windows_apply(
        &self->windows[view], &self->image, values, out + self->start[DLF_LOCAL_SCORES + view],
        out + self->start[DLF_EXTREMES] + view * size_of(self, DLF_EXTREMES) / 2, (float *)work);
    for (size_t c = 0; size_of(self, DLF_POWER) && c < self->image.channels; c++) {
        const size_t slot = view * self->image.channels + c;
        float *power = out + self->start[DLF_POWER] + slot * (bands + MOMENTS), *lags = NULL;

        if (view == DLF_SCORES_VIEW && size_of(self, DLF_LAGS))
            lags = out + self->start[DLF_LAGS] + c * self->spectrum.n_lags;
        dlf_spectrum_apply(&self->spectrum, &self->image, values + c * area, power, lags, work);
        take_moments(area, values + c * area, power + bands);
        take_quantiles(area, values + c * area, out + self->start[DLF_QUANTILES] + slot * QUANTILES,
                       (float *)work);
    }
}

size_t dlf_statistics_work_len(const dlf_statistics *self)
{
    return 2 * (image_size(self) + self->spectrum.height * self->spectrum.width);
}

void dlf_statistics_apply(const dlf_statistics *self, const double *data, float *out, double *work)
{
    float *values = (float *)work, *medley = out + self->start[DLF_MEDLEY];

    take_each(self, data, out);
    take_sizes(self, data, out + self->start[DLF_EACH_SIZE]);
    for (size_t view = 0; view < DLF_VIEWS; view++) {
        set_view(self, view, data, values);
        take_view(self, view, values, out, work + image_size(self));
    }
    for (dlf_statistic_family f = 0; f < DLF_MEDLEY; f++) {
        const size_t taken = dlf_min(size_of(self, f), MEDLEY_FROM_EACH);

        for (size_t k = 0; k < taken; k++)
            *medley++ = out[self->start[f] + k * size_of(self, f) / taken];
    }
}

void dlf_statistics_record(dlf_statistics *self, const dlf_grid *grid, size_t n_data,
                           dlf_record group)
{
    const size_t terms = sizeof(dlf_marginal_map) / sizeof(double);
    size_t version = VERSION;

    dlf_record_size(group, "version", &version);
    if (!dlf_record_require(
            group, version == VERSION &&
                       (!dlf_record_loading(group) || lay_out(self, group.arena, grid, n_data))))
        return;
    dlf_record_doubles(group, "frames", n_data, 2, &self->frames);
    self->each = dlf_record_take(group, "each", DLF_DOUBLES, size_of(self, DLF_EACH_SCORE), terms,
                                 self->each);
    self->channels = dlf_record_take(group, "channels", DLF_DOUBLES, self->image.channels, terms,
                                     self->channels);
    for (size_t view = 0; view < DLF_VIEWS; view++)
        dlf_windows_record(&self->windows[view], &self->image,
                           dlf_record_in(group, "view%zu", view));
}
