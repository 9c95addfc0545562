#include "core/data/windows.h"

#include "core/base/sizes.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

enum { FEATURES = DLF_WINDOW_MEANS, MOST_INPUTS = 9 * DLF_MOST_CHANNELS, PATCHES = 2048 };
enum { FEWEST_POSITIONS = 9 };

/* Weights lean towards the directions in which patches vary least, by this power of the variance.
 * A half would whiten them. */
static const double whitening_power = 0.35;

static dlf_image at_level(const dlf_image *image, size_t level)
{
    return (dlf_image){image->channels, image->height >> level, image->width >> level, false};
}

static size_t count_inputs(const dlf_window *w, const dlf_image *image)
{
    return image->channels * w->height * w->width;
}

/* The places that the window's first point can take, as an image. Empty if it does not fit. */
static dlf_image positions_of(const dlf_window *w, const dlf_image *image)
{
    const dlf_image own = at_level(image, w->level);
    const size_t span = (w->width - 1) * w->stride;

    if (own.height < w->height || own.width <= span)
        return (dlf_image){0};
    return (dlf_image){1, own.height - w->height + 1, own.width - span, false};
}

dlf_windows dlf_windows_of(const dlf_image *image)
{
    static const dlf_window of_series[DLF_MOST_WINDOWS] = {
        {.height = 1, .width = 2, .stride = 1}, {.height = 1, .width = 4, .stride = 1},
        {.height = 1, .width = 9, .stride = 1}, {.height = 1, .width = 6, .stride = 3},
        {.height = 1, .width = 6, .stride = 8},
    };
    static const dlf_window of_maps[DLF_MOST_WINDOWS] = {
        {.height = 1, .width = 2, .stride = 1},
        {.height = 3, .width = 3, .stride = 1},
        {.level = 1, .height = 3, .width = 3, .stride = 1},
        {.level = 2, .height = 3, .width = 3, .stride = 1},
    };
    dlf_windows self = {0};

    for (size_t k = 0; k < DLF_MOST_WINDOWS; k++) {
        const dlf_window *w = (image->height > 1 ? of_maps : of_series) + k;
        const dlf_image positions = w->width ? positions_of(w, image) : (dlf_image){0};

        if (dlf_image_area(&positions) >= FEWEST_POSITIONS)
            self.windows[self.count++] = *w;
    }
    return self;
}

/* The image at the window's level, which is put in `work` unless it is the image itself. */
static const float *coarsen(const dlf_window *w, const dlf_image *image, const float *values,
                            float *work)
{
    for (size_t level = 0; level < w->level; level++, values = work) {
        const dlf_image from = at_level(image, level), to = at_level(image, level + 1);
        float *out = work;

        for (size_t c = 0; c < to.channels; c++)
            for (size_t y = 0; y < to.height; y++) {
                const float *a = values + (c * from.height + 2 * y) * from.width;

                for (size_t x = 0; x < to.width; x++, a += 2)
                    *out++ = (a[0] + a[1] + a[from.width] + a[from.width + 1]) / 4;
            }
    }
    return values;
}

static void set_offsets(const dlf_window *w, const dlf_image *image, size_t *offsets)
{
    const dlf_image own = at_level(image, w->level);

    for (size_t c = 0; c < own.channels; c++)
        for (size_t y = 0; y < w->height; y++)
            for (size_t x = 0; x < w->width; x++)
                *offsets++ = (c * own.height + y) * own.width + x * w->stride;
}

static void draw_patches(const dlf_window *w, const dlf_image *image, size_t count,
                         const float *values, dlf_rng *rng, float *work, double *patches)
{
    const dlf_image positions = positions_of(w, image);
    const size_t size = image->channels * dlf_image_area(image), n = count_inputs(w, image);
    size_t offsets[MOST_INPUTS] = {0};

    set_offsets(w, image, offsets);
    for (size_t row = 0, k = 0; row < count; row++) {
        const float *own = coarsen(w, image, values + row * size, work);

        for (; k < (row + 1) * PATCHES / count; k++) {
            const size_t y = dlf_below(rng, positions.height), x = dlf_below(rng, positions.width);

            for (size_t j = 0; j < n; j++)
                patches[k * n + j] = own[y * (image->width >> w->level) + x + offsets[j]];
        }
    }
}

/* Each feature has a unit variance before its ReLU, whose knee lies at a random patch. */
static bool draw_weights(dlf_window *w, size_t n, const double *patches, dlf_rng *rng)
{
    DLF_SCRATCH(arena);
    double mean[MOST_INPUTS], variances[MOST_INPUTS], along[MOST_INPUTS], weights[MOST_INPUTS];
    double *axes = dlf_matrix(&arena, n, n);

    if (axes)
        dlf_moments(PATCHES, n, patches, NULL, mean, axes);
    if (!axes || !dlf_eigen(n, axes, variances))
        return false;
    for (size_t f = 0; variances[n - 1] > 0 && f < FEATURES; f++) {
        double variance = 0;

        for (size_t k = 0; k < n; k++) {
            along[k] =
                dlf_normal(rng) * pow(variances[k] + 1e-3 * variances[n - 1], -whitening_power);
            variance += along[k] * along[k] * variances[k];
        }
        dlf_gemm(DLF_NN, 1, n, n, 1 / sqrt(variance), along, axes, 0, weights);
        for (size_t j = 0; j < n; j++)
            w->weights[j * FEATURES + f] = (float)weights[j];
        w->weights[n * FEATURES + f] =
            (float)-dlf_dot(n, weights, patches + dlf_below(rng, PATCHES) * n);
    }
    return true;
}

bool dlf_windows_fit(dlf_windows *self, dlf_arena *arena, const dlf_image *image, size_t count,
                     const float *values, dlf_rng *rng)
{
    DLF_SCRATCH(scratch);
    double *patches = dlf_matrix(&scratch, PATCHES, MOST_INPUTS);
    float *work = DLF_NEW(&scratch, float, image->channels *dlf_image_area(image));

    for (dlf_window *w = self->windows; w < self->windows + self->count; w++) {
        const size_t n = count_inputs(w, image);

        w->weights = DLF_NEW(arena, float, (n + 1) * FEATURES);
        if (scratch.failed || !w->weights)
            return false;
        draw_patches(w, image, count, values, rng, work, patches);
        if (!draw_weights(w, n, patches, rng))
            return false;
    }
    return true;
}

/* With these the features of one position stay in registers. */
typedef float lanes __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t lane_masks __attribute__((vector_size(32)));
enum { VECTORS = FEATURES * sizeof(float) / sizeof(lanes) };

/* Takes in `count` positions along one row. */
DLF_KERNEL static void pool_row(const lanes *restrict weights, size_t n, const size_t *offsets,
                                size_t count, const float *restrict values, lanes *restrict sums,
                                lanes *restrict maxima)
{
    for (size_t x = 0; x < count; x++) {
        lanes h[VECTORS];

        for (size_t v = 0; v < VECTORS; v++)
            h[v] = weights[n * VECTORS + v];
        for (size_t j = 0; j < n; j++)
            for (size_t v = 0; v < VECTORS; v++)
                h[v] += values[x + offsets[j]] * weights[j * VECTORS + v];
        for (size_t v = 0; v < VECTORS; v++)
            sums[v] += (lanes)((lane_masks)h[v] & (h[v] > 0));
        for (size_t v = 0; v < VECTORS * DLF_WINDOW_MAXIMA / FEATURES; v++) {
            const lane_masks higher = h[v] > maxima[v];

            maxima[v] = (lanes)(((lane_masks)h[v] & higher) | ((lane_masks)maxima[v] & ~higher));
        }
    }
}

void dlf_windows_apply(const dlf_windows *self, const dlf_image *image, const float *values,
                       float *means, float *maxima, float *work)
{
    for (const dlf_window *w = self->windows; w < self->windows + self->count; w++) {
        const dlf_image positions = positions_of(w, image);
        const float *own = coarsen(w, image, values, work);
        size_t offsets[MOST_INPUTS] = {0};

        set_offsets(w, image, offsets);
        memset(means, 0, FEATURES * sizeof *means);
        for (size_t f = 0; f < DLF_WINDOW_MAXIMA; f++)
            maxima[f] = -INFINITY;
        for (size_t y = 0; y < positions.height; y++)
            pool_row((const lanes *)w->weights, count_inputs(w, image), offsets, positions.width,
                     own + y * (image->width >> w->level), (lanes *)means, (lanes *)maxima);
        /* The root evens out the scatter of features that are rarely active. */
        for (size_t f = 0; f < FEATURES; f++)
            means[f] = sqrtf(means[f] / (float)dlf_image_area(&positions) + 1e-3F);
        means += FEATURES;
        maxima += DLF_WINDOW_MAXIMA;
    }
}

void dlf_windows_record(dlf_windows *self, const dlf_image *image, dlf_record group)
{
    for (size_t k = 0; k < self->count; k++) {
        dlf_window *w = self->windows + k;

        w->weights = dlf_record_take(dlf_record_in(group, "window%zu", k), "weights", DLF_FLOATS,
                                     count_inputs(w, image) + 1, FEATURES, w->weights);
    }
}
