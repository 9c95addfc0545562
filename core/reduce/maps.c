/* The statistics of a large map: the spectra of its channels and of each pair, how far from normal
 * each is at several scales, and the means of coarse blocks. */
#include "core/base/sizes.h"
#include "core/data/image.h"
#include "core/data/marginal.h"
#include "core/math/fourier.h"
#include "core/reduce/reduction.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    FEWEST_VALUES = 128 * 128,
    SHORTEST_SIDE = 32,
    LEVELS = 4,       /* each has half the pixels of the last along a side */
    COARSE_LEVEL = 2, /* gives the spectrum of the large scales */
    TEXTURES = 8,
    USUAL_POWERS = 210,
    FEWEST_BANDS = 10,
    MOST_BANDS = 28,
    MOST_SAMPLED = 20000,
};

/* In cycles a pixel. A mask would leak a steep spectrum's large scales into all the others, so
 * those above this are taken from the differences between neighbours. */
static const double lowest_fine_frequency = 1.0 / 32;

/* A channel that is so skewed is taken by its logarithm, or its peaks would be all of its power. */
static const double most_skewness = 1.5;

/* A block's mean follows a parameter if it does so by so many sds of chance; and then the map has
 * an object in it, if it does so this closely. */
static const double clear_sds = 4.8, clear_correlation = 0.5;

/* All are doubles, so that an array of these is stored as a vector. */
typedef struct {
    double origin, knee; /* of an asinh; a knee of 0 is none */
    double centre, inverse_sd;
} channel;

/* Its values are NaN in the mask. */
typedef struct {
    dlf_image shape;
    float *values;
} plane;

typedef struct {
    dlf_image image;
    size_t pairs, bands, level_step, blocks; /* the last are along each side */
} layout;

bool dlf_is_large_map(const dlf_grid *grid)
{
    const dlf_image image = dlf_image_of(grid, 0);

    return dlf_grid_size(grid, 0) >= FEWEST_VALUES &&
           dlf_min(image.height, image.width) >= SHORTEST_SIDE;
}

static layout layout_of(const dlf_reduction *self)
{
    const dlf_image image = dlf_image_of(&self->grid, 0);
    const size_t c = image.channels, pairs = c * (c + 1) / 2;

    return (layout){image, pairs, dlf_clamp(USUAL_POWERS / pairs, FEWEST_BANDS, MOST_BANDS),
                    .level_step = c > 2 ? 2 : 1, .blocks = (size_t)(16 / sqrt((double)c))};
}

static size_t per_channel(const layout *l)
{
    return 1 + TEXTURES * (LEVELS / l->level_step);
}

static void lay_out(dlf_reduction *self)
{
    const layout l = layout_of(self);

    self->unarranged = l.pairs * l.bands + l.image.channels * per_channel(&l);
    self->size = self->unarranged + l.image.channels * l.blocks * l.blocks;
    self->n_terms = l.image.channels * sizeof(channel) / sizeof(double);
}

static double bend(const channel *c, double x)
{
    return c->knee > 0 ? asinh((x - c->origin) / c->knee) : x;
}

/* Overwrites x[count]. False if out of memory. */
static bool fit_channel(channel *c, size_t count, double *x)
{
    dlf_marginal_map map;
    double skewness = 0;

    if (!dlf_marginal_map_fit(&map, count, x, 1))
        return false;
    for (size_t i = 0; i < count; i++)
        skewness += pow((x[i] - map.centre) * map.inverse_sd, 3) / (double)count;
    if (skewness > most_skewness) {
        const double median = map.knots[DLF_MARGINAL_KNOTS / 2];

        c->origin = fmin(map.knots[0], 0);
        c->knee = median > c->origin ? (median - c->origin) / 2 : 1 / map.inverse_sd;
    }
    for (size_t i = 0; i < count; i++)
        x[i] = bend(c, x[i]);
    const bool ok = dlf_marginal_map_fit(&map, count, x, 1);

    c->centre = map.centre;
    c->inverse_sd = map.inverse_sd > 0 ? map.inverse_sd : 1;
    return ok;
}

static bool fit(const dlf_reduction *self, size_t count, const double *values)
{
    const dlf_image image = dlf_image_of(&self->grid, 0);
    const size_t wanted = dlf_min(count, MOST_SAMPLED * image.channels);
    DLF_SCRATCH(arena);
    double *x = dlf_vector(&arena, wanted);
    bool ok = x != NULL;

    for (size_t c = 0; ok && c < image.channels; c++) {
        size_t size = 0;

        for (size_t k = 0; k < wanted; k++) {
            const size_t i = k * 2654435761U % count;

            if (dlf_image_index(&image, dlf_grid_place(&self->grid, i)) / dlf_image_area(&image) ==
                c)
                x[size++] = values[i];
        }
        ok = fit_channel((channel *)self->terms + c, size, x);
    }
    return ok;
}

static float *channel_of(const plane *p, size_t c)
{
    return p->values + c * dlf_image_area(&p->shape);
}

/* Of the pixels in rows [top, bottom) and columns [left, right) that are not masked; or NaN. */
static double mean_of(const plane *p, size_t c, size_t top, size_t bottom, size_t left,
                      size_t right)
{
    double sum = 0, count = 0;

    for (size_t y = top; y < bottom; y++) {
        const float *row = channel_of(p, c) + y * p->shape.width;

        for (size_t x = left; x < right; x++) {
            sum += isnan(row[x]) ? 0 : row[x];
            count += !isnan(row[x]);
        }
    }
    return sum / count;
}

static plane plane_in(dlf_arena *arena, dlf_image shape)
{
    return (plane){shape,
                   dlf_arena_take(arena, shape.channels, dlf_image_area(&shape), sizeof(float))};
}

/* Each channel less its mean, which goes in means[channels]. */
static void fill(const dlf_reduction *self, size_t count, const double *values, const plane *p,
                 double *means)
{
    const size_t area = dlf_image_area(&p->shape);

    for (size_t k = 0; k < p->shape.channels * area; k++)
        p->values[k] = NAN;
    for (size_t i = 0; i < count; i++) {
        const size_t k = dlf_image_index(&p->shape, dlf_grid_place(&self->grid, i));
        const channel *c = (const channel *)self->terms + k / area;
        const double z = (bend(c, values[i]) - c->centre) * c->inverse_sd;

        p->values[k] = (float)(fabs(z) < 1e9 ? z : copysign(1e9, z));
    }
    for (size_t c = 0; c < p->shape.channels; c++) {
        const double mean = mean_of(p, c, 0, p->shape.height, 0, p->shape.width);

        means[c] = isnan(mean) ? 0 : mean;
        for (size_t k = 0; k < area; k++)
            channel_of(p, c)[k] -= (float)means[c];
    }
}

static void halve(const plane *from, const plane *to)
{
    float *out = to->values;

    for (size_t c = 0; c < to->shape.channels; c++)
        for (size_t y = 0; y < to->shape.height; y++)
            for (size_t x = 0; x < to->shape.width; x++)
                *out++ = (float)mean_of(from, c, 2 * y, 2 * y + 2, 2 * x, 2 * x + 2);
}

static double or_zero(double x)
{
    return isnan(x) ? 0 : x;
}

/* Sets z[rows][width] to a channel; or to its steps to the right plus i times those downwards,
 * whose power in any ring is the sum of theirs. */
static void take_complex(const plane *p, size_t c, bool differences, size_t width, double *z)
{
    const size_t rows = p->shape.height, columns = p->shape.width;

    memset(z, 0, 2 * rows * width * sizeof *z);
    for (size_t y = 0; y < rows; y++)
        for (size_t x = 0; x < columns; x++) {
            const float *v = channel_of(p, c) + y * columns + x;
            double *out = z + 2 * (y * width + x);

            out[0] = or_zero(!differences ? *v : x + 1 < columns ? v[1] - *v : 0);
            out[1] = or_zero(differences && y + 1 < rows ? v[columns] - *v : 0);
        }
}

/* Adds to powers[bands][pairs] the bands that this level is for. False if out of memory. */
static bool add_powers(const layout *l, const plane *p, size_t level, double *powers)
{
    const size_t height = dlf_quick_length(p->shape.height),
                 width = dlf_quick_length(p->shape.width);
    const size_t size = height * width, channels = p->shape.channels;
    /* The bands have equal widths in the logarithm of the frequency plus twice the lowest. */
    const double lowest = 1 / (double)dlf_max(l->image.height, l->image.width);
    const double per_band = log((M_SQRT1_2 / lowest + 2) / 2.9) / (double)l->bands;
    const double first_fine = floor(log((lowest_fine_frequency / lowest + 2) / 2.9) / per_band);
    DLF_SCRATCH(arena);
    double *z = dlf_matrix(&arena, channels + 1, 2 * size);
    bool ok = z != NULL;

    for (size_t c = 0; ok && c < channels; c++) {
        take_complex(p, c, level == 0, width, z + 2 * channels * size);
        ok = dlf_fourier_transform(p->shape.height, height, width, z + 2 * channels * size,
                                   z + 2 * c * size);
    }
    for (size_t k = 1; ok && k < size; k++) {
        const double x = dlf_frequency_of(k / height, width),
                     y = dlf_frequency_of(k % height, height);
        const double f = sqrt(x * x + y * y) / (double)(1U << level);
        const double band = floor(log((f / lowest + 2) / 2.9) / per_band);

        if (band < 0 || (band >= first_fine) != (level == 0))
            continue;
        double *sum = powers + dlf_min((size_t)band, l->bands - 1) * l->pairs;

        for (const double *a = z + 2 * k; a < z + 2 * channels * size; a += 2 * size)
            for (const double *b = z + 2 * k; b <= a; b += 2 * size)
                *sum++ += a[0] * b[0] + a[1] * b[1];
    }
    return ok;
}

/* Turns each band's powers into their logarithms, and its cross-powers into Fisher's z. */
static void make_normal(const layout *l, double *powers)
{
    const double least = 1e-30;

    for (double *band = powers; band < powers + l->bands * l->pairs; band += l->pairs) {
        double own[DLF_MOST_CHANNELS], *power = band;

        for (size_t a = 0; a < l->image.channels; a++) {
            own[a] = power[a] + least;
            for (size_t b = 0; b < a; b++, power++)
                *power = atanh((1 - 1e-6) * *power / sqrt(own[a] * own[b]));
            *power++ = log(own[a]);
        }
    }
}

/* Sets out[TEXTURES], none of which depends on the channel's mean or its scale. */
static void take_texture(const plane *p, size_t c, double *out)
{
    const size_t width = p->shape.width, area = dlf_image_area(&p->shape);
    const float *v = channel_of(p, c);
    double count = 1e-9, squares = 1e-30, sums[TEXTURES] = {0}, steps = 1e-30;

    for (size_t k = 0; k < area; k++) {
        count += !isnan(v[k]);
        squares += or_zero((double)v[k] * v[k]);
    }
    const double scale = sqrt(count / squares);

    for (size_t k = 0; k < area; k++) {
        const double z = or_zero(v[k]) * scale;

        sums[0] += z * z * z;
        sums[1] += z * z * z * z;
        sums[2] += fabs(z);
        sums[3] += z * fabs(z);
        if (k < width || k + width >= area)
            continue;
        const float around[] = {v[k - 1], v[k + 1], v[k - width], v[k + width]};
        const double step = or_zero(fabsf(around[1] - v[k]) + fabsf(around[3] - v[k])) * scale;
        bool peak = true, pit = true;

        for (size_t j = 0; j < DLF_COUNT(around); j++) {
            peak &= v[k] > around[j];
            pit &= v[k] < around[j];
        }
        sums[4] += peak * z - pit * z;
        sums[5] += (peak + pit) * z;
        sums[6] += step * z;
        sums[7] += step;
        steps += step * step;
    }
    for (size_t j = 0; j < TEXTURES; j++)
        out[j] = asinh(sums[j] / (j < 6 ? count : sqrt(count * steps)));
}

static bool apply(const dlf_reduction *self, size_t count, const double *values, dlf_rng *rng,
                  double *out)
{
    const layout l = layout_of(self);
    const size_t h = l.image.height, w = l.image.width, n = l.blocks;
    double means[DLF_MOST_CHANNELS];
    plane planes[LEVELS];
    DLF_SCRATCH(arena);

    (void)rng;
    for (size_t level = 0; level < LEVELS; level++)
        planes[level] = plane_in(
            &arena, (dlf_image){l.image.channels, h >> level, w >> level, l.image.interleaved});
    if (arena.failed)
        return false;
    fill(self, count, values, planes, means);
    for (size_t level = 1; level < LEVELS; level++)
        halve(planes + level - 1, planes + level);
    for (size_t k = 0; k < l.bands * l.pairs; k++)
        out[k] = 0;
    if (!add_powers(&l, planes, 0, out) ||
        !add_powers(&l, planes + COARSE_LEVEL, COARSE_LEVEL, out))
        return false;
    make_normal(&l, out);
    out += l.bands * l.pairs;
    for (size_t c = 0; c < l.image.channels; c++) {
        *out++ = means[c];
        for (size_t level = 0; level < LEVELS; level += l.level_step, out += TEXTURES)
            take_texture(planes + level, c, out);
    }
    for (size_t c = 0; c < l.image.channels; c++)
        for (size_t y = 0; y < n; y++)
            for (size_t x = 0; x < n; x++)
                *out++ = or_zero(
                    mean_of(planes, c, y * h / n, (y + 1) * h / n, x * w / n, (x + 1) * w / n));
    return true;
}

/* In a random field no block's mean follows a parameter, though its scatter does. */
static dlf_sifting sift(const dlf_reduction *self, size_t count, size_t n, const double *phi,
                        const double *statistics)
{
    dlf_sifting found = {.kept = self->unarranged};

    for (const double *x = statistics + self->unarranged; x < statistics + self->size; x++)
        for (const double *y = phi; y < phi + n; y++) {
            const double x_mean = gsl_stats_mean(x, self->size, count);
            const double y_mean = gsl_stats_mean(y, n, count);
            double sum = 0, squares = 0;

            for (size_t r = 0; r < count; r++) {
                const double product = (x[r * self->size] - x_mean) * (y[r * n] - y_mean);

                sum += product;
                squares += product * product;
            }
            if (!(fabs(sum) > clear_sds * sqrt(squares)))
                continue;
            found.kept = self->size;
            found.coarse |=
                fabs(gsl_stats_correlation(x, self->size, y, n, count)) > clear_correlation;
        }
    return found;
}

static void describe(const dlf_reduction *self, size_t statistic, dlf_bytes *text)
{
    const layout l = layout_of(self);
    const size_t powers = l.pairs * l.bands;
    size_t a = 0, b = statistic % l.pairs;

    while (b > a)
        b -= ++a;
    if (statistic >= self->unarranged)
        dlf_bytes_print(text, "a region of channel %zu",
                        (statistic - self->unarranged) / (l.blocks * l.blocks));
    else if (statistic >= powers)
        dlf_bytes_print(text, "the %s of channel %zu",
                        (statistic - powers) % per_channel(&l) ? "texture" : "mean",
                        (statistic - powers) / per_channel(&l));
    else if (a == b)
        dlf_bytes_print(text, "the power of channel %zu in band %zu of %zu", a, statistic / l.pairs,
                        l.bands);
    else
        dlf_bytes_print(text, "the correlation of channels %zu and %zu in band %zu of %zu", b, a,
                        statistic / l.pairs, l.bands);
}

const dlf_reduction_type dlf_map_statistics = {"map", lay_out, fit, apply, sift, describe};
