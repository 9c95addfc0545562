#include "core/check/peers.h"

#include "core/base/sizes.h"
#include "core/data/image.h"
#include "core/data/marginal.h"
#include "core/math/linalg.h"
#include "core/math/tail.h"
#include "core/score/estimated/whitener.h"

#include <float.h>
#include <gsl/gsl_blas.h>
#include <gsl/gsl_sort_double.h>
#include <math.h>

/* Takes from all of x[count][n] the mean of its first `fitted` rows. A constant becomes just 0. */
static void centre(size_t count, size_t fitted, size_t n, double *x, dlf_arena *arena)
{
    double *mean = dlf_vector(arena, n);

    for (size_t r = count; mean && r-- > 0;)
        for (size_t i = 0; i < n; i++) {
            x[r * n + i] -= x[i];
            mean[i] += r < fitted ? x[r * n + i] / (double)fitted : 0;
        }
    for (size_t k = 0; mean && k < count * n; k++)
        x[k] -= mean[k % n];
}

dlf_peers dlf_peers_of(dlf_arena *arena, size_t count, size_t n, double *summaries)
{
    dlf_peers self = {count, count / 2, .basis = dlf_matrix(arena, count + 1, n)};
    double *map = dlf_matrix(arena, n, n);

    if (arena->failed || self.fitted < dlf_max(DLF_FEWEST_RANKED, 2 * n + 4))
        return (dlf_peers){0};
    centre(count + 1, self.fitted, n, summaries, arena);
    dlf_gemm(DLF_TN, n, n, self.fitted, 1 / (double)self.fitted, summaries, summaries, 0, map);
    if (!dlf_whitener(n, map, NULL, 1e-11, &self.rank))
        return (dlf_peers){0};
    dlf_gemm(DLF_NT, count + 1, self.rank, n, 1, summaries, map, 0, self.basis);
    return self;
}

const double *dlf_peers_explain(const dlf_peers *self, dlf_arena *arena, size_t width,
                                double least_sd, double *values)
{
    const size_t fitted = self->fitted;
    double *slopes = dlf_matrix(arena, self->rank, width), *scales = dlf_vector(arena, width);

    centre(self->count + 1, fitted, width, values, arena);
    if (arena->failed)
        return NULL;
    dlf_gemm(DLF_TN, self->rank, width, fitted, 1 / (double)fitted, self->basis, values, 0, slopes);
    dlf_gemm(DLF_NN, self->count + 1, width, self->rank, -1, self->basis, slopes, 1, values);
    for (size_t i = 0; i < width; i++) {
        const gsl_vector column = {fitted, width, .data = values + i};
        const double sd = gsl_blas_dnrm2(&column) / sqrt((double)(fitted - self->rank - 1));

        scales[i] = sd > least_sd && isfinite(1 / sd) ? 1 / sd : 0;
    }
    return scales;
}

static double straighten(dlf_tail tail, double measure)
{
    return tail == DLF_HEAVY_TAIL ? log(fmax(measure, 1e-300)) : measure;
}

dlf_ranking dlf_rank(size_t count, double *measures, dlf_tail tail)
{
    for (size_t r = 0; r < count; r++)
        measures[r] = straighten(tail, measures[r]);
    gsl_sort(measures, 1, count);
    return (dlf_ranking){tail, count, measures, measures[count]};
}

double dlf_chance_of(const dlf_ranking *self, double measure)
{
    return dlf_tail_chance(self->count, self->sorted, straighten(self->tail, measure));
}

double dlf_largest(size_t n, const double *x, const double *scales)
{
    double largest = 0;

    for (size_t i = 0; i < n; i++)
        largest = fmax(largest, fabs(scales ? x[i] * scales[i] : x[i]));
    return largest;
}

/* Of z[count + 1][d]. */
static dlf_outliers find_outliers(dlf_arena *arena, size_t count, size_t d, const double *z,
                                  const double *scales)
{
    double *furthest = dlf_vector(arena, count + 1), *own = dlf_copy(arena, d, z + count * d);

    if (arena->failed)
        return (dlf_outliers){0};
    for (size_t r = 0; r <= count; r++)
        furthest[r] = dlf_largest(d, z + r * d, scales);
    for (size_t i = 0; scales && i < d; i++)
        own[i] *= scales[i];
    return (dlf_outliers){dlf_rank(count, furthest, DLF_HEAVY_TAIL), own};
}

static double sum_autocorrelations(size_t d, const double *z)
{
    enum { MOST_LAGS = 24 };

    const double squares = dlf_dot(d, z, z);
    double sum = 0;

    for (size_t lag = 1; squares > 0 && lag <= dlf_min(d / 4, MOST_LAGS); lag++)
        sum += pow(dlf_dot(d - lag, z, z + lag) / squares, 2);
    return sum;
}

dlf_residual_tests dlf_test_residuals(const dlf_peers *self, dlf_arena *arena, size_t n_data,
                                      double *data)
{
    const size_t d = n_data, witnesses = dlf_count_witnesses(self), fitted = self->fitted;
    dlf_residual_tests tests = {0};
    dlf_data_whitener whitener;

    if (!self->count || self->rank >= d)
        return tests;
    double *expected = dlf_copy(arena, d, data + self->count * d), *rest = data + fitted * d;
    double *sizes = dlf_vector(arena, witnesses + 1), *serial = dlf_vector(arena, witnesses + 1);
    const double *idle_sd = dlf_vector(arena, d);
    const double *scales = dlf_peers_explain(self, arena, d, 0, data);

    if (arena->failed)
        return tests;
    for (size_t i = 0; i < d; i++)
        expected[i] -= data[self->count * d + i];
    tests.expected = expected;
    tests.plain = find_outliers(arena, witnesses, d, rest, scales);
    if (!dlf_data_whitener_fit(&whitener, arena, fitted, fitted - self->rank - 1, d, data,
                               idle_sd) ||
        !dlf_whiten_data(&whitener, witnesses + 1, rest))
        return tests;
    for (size_t r = 0; r <= witnesses; r++) {
        sizes[r] = dlf_dot(d, rest + r * d, rest + r * d);
        serial[r] = sum_autocorrelations(d, rest + r * d);
    }
    tests.serial = dlf_rank(witnesses, serial, DLF_HEAVY_TAIL);
    tests.whole = dlf_rank(witnesses, sizes, DLF_HEAVY_TAIL);
    tests.white = find_outliers(arena, witnesses, d, rest, NULL);
    return tests;
}

/* Sets edges[2 channels] to each channel's least value, negated, and its greatest; and
 * places[2 channels] to those data. */
static void find_edges(const dlf_image *image, const dlf_grid *grid, size_t n_data,
                       const double *data, double *edges, size_t *places)
{
    for (size_t e = 0; e < 2 * image->channels; e++)
        edges[e] = -DBL_MAX;
    for (size_t i = 0; i < n_data; i++) {
        const size_t channel =
            dlf_image_index(image, dlf_grid_place(grid, i)) / dlf_image_area(image);

        for (size_t e = 2 * channel; e < 2 * channel + 2; e++)
            if ((e % 2 ? data[i] : -data[i]) > edges[e]) {
                edges[e] = e % 2 ? data[i] : -data[i];
                places[e] = i;
            }
    }
}

double dlf_test_edges(const dlf_peers *self, dlf_arena *arena, const dlf_grid *grid, size_t n_data,
                      const double *data, size_t *datum)
{
    const dlf_image image = dlf_image_of(grid, n_data);
    const size_t width = 2 * image.channels, count = self->count;
    double *edges = dlf_matrix(arena, count + 1, width), *column = dlf_vector(arena, count + 1);
    size_t places[2 * DLF_MOST_CHANNELS] = {0};
    bool varies[2 * DLF_MOST_CHANNELS] = {0};
    double least = NAN, tests = 0;

    if (!count || arena->failed)
        return NAN;
    for (size_t r = 0; r <= count; r++)
        find_edges(&image, grid, n_data, data + r * n_data, edges + r * width, places);
    for (size_t e = 0; e < width; e++) {
        dlf_marginal_map map;

        arena->failed |= !dlf_marginal_map_fit(&map, count, edges + e, width);
        /* An edge of counts moves in steps, which say nothing of the tail beyond them. */
        varies[e] = map.knots[DLF_MARGINAL_KNOTS - 5] > map.knots[DLF_MARGINAL_KNOTS - 6] &&
                    map.knots[DLF_MARGINAL_KNOTS - 6] > map.knots[DLF_MARGINAL_KNOTS - 7];
        for (size_t r = 0; r <= count; r++)
            edges[r * width + e] = dlf_softened(map.centre, map.inverse_sd, edges[r * width + e]);
    }
    dlf_peers_explain(self, arena, width, 0, edges);
    /* So few slopes fit no row much better for having seen it, and all the rows bear witness. */
    for (size_t e = 0; !arena->failed && e < width; e++) {
        dlf_submatrix(edges, width, count + 1, NULL, 1, &e, column);
        const dlf_ranking ranking = dlf_rank(count, column, DLF_LIGHT_TAIL);

        tests += varies[e];
        if (varies[e] && !(dlf_p_value(&ranking) >= least)) {
            least = dlf_p_value(&ranking);
            *datum = places[e];
        }
    }
    return dlf_least_of(least, tests);
}
