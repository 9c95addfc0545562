#include "core/score/estimated/whitener.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <gsl/gsl_sf_psi.h>
#include <math.h>
#include <string.h>

enum { SQUARE = (DLF_WIDEST_BAND + 1) * (DLF_WIDEST_BAND + 1), LARGEST_EIGENPROBLEM = 1500 };

/* Keeps a datum that copies its neighbour from getting an infinite weight. */
static const double least_residual = 1e-10;

typedef struct {
    size_t count, n, widest;
    double degrees;
    const double *draws, *idle_sd;
    double *products; /* [n][WIDEST_BAND + 1]: the covariance of each datum with those before it */
} sample;

static void measure_products(sample *s)
{
    for (const double *x = s->draws; x < s->draws + s->count * s->n; x += s->n)
        for (size_t i = 0; i < s->n; i++)
            for (size_t lag = 0; lag <= dlf_min(s->widest, i); lag++)
                s->products[i * (DLF_WIDEST_BAND + 1) + lag] += x[i] * x[i - lag] / s->degrees;
}

/* The Cholesky factor for datum i's `band` predecessors, nearest first, and then itself. */
static bool factor_neighbours(const sample *s, size_t i, size_t band, double *lower)
{
    const size_t m = band + 1;

    for (size_t a = 0; a < m; a++)
        for (size_t b = 0; b < m; b++) {
            const size_t x = i - (a + 1) % m, y = i - (b + 1) % m;
            const double product =
                s->products[dlf_max(x, y) * (DLF_WIDEST_BAND + 1) + (x > y ? x - y : y - x)];

            lower[a * m + b] = a != b ? product : product > 0 ? product * (1 + least_residual) : 1;
        }
    return dlf_cholesky(m, lower) == 0;
}

/* What fitting `band` coefficients adds to a datum's loss on a new draw, beyond what it gains. */
static double optimism(const sample *s, size_t band)
{
    return band ? (log(s->degrees / (s->degrees - (double)band)) +
                   (double)band / (s->degrees - (double)band - 2)) /
                      2
                : 0;
}

static size_t choose_band(const sample *s)
{
    double loss[DLF_WIDEST_BAND + 1] = {0}, lower[SQUARE];
    size_t best = 0;

    for (size_t i = 1; i < s->n; i++) {
        const size_t most = dlf_min(s->widest, i), m = most + 1;
        const double *last = lower + most * m;

        if (!(s->products[i * (DLF_WIDEST_BAND + 1)] > 0) || !factor_neighbours(s, i, most, lower))
            continue;
        for (size_t band = 0; band <= s->widest; band++) {
            const size_t used = dlf_min(band, most);

            loss[band] += log(dlf_dot(m - used, last + used, last + used)) / 2 + optimism(s, used);
        }
    }
    for (size_t band = 1; band <= s->widest; band++)
        best = loss[band] < loss[best] ? band : best;
    return best;
}

/* Variances that differ by no more than chance are pooled (Efron and Morris 1973). */
static void pool_scales(const sample *s, dlf_data_whitener *w)
{
    double count = 0, mean = 0, spread = 0;

    for (size_t i = 0; i < s->n; i++) {
        count += w->scale[i] > 0;
        mean += w->scale[i] > 0 ? log(w->scale[i]) : 0;
    }
    mean /= count;
    for (size_t i = 0; i < s->n; i++)
        spread += w->scale[i] > 0 ? pow(log(w->scale[i]) - mean, 2) : 0;
    const double by_chance = (count - 3) * gsl_sf_psi_1((s->degrees - (double)w->band) / 2) / 4;
    const double kept = count > 3 && spread > 0 ? fmax(1 - by_chance / spread, 0) : 1;

    for (size_t i = 0; i < s->n; i++)
        if (w->scale[i] > 0)
            w->scale[i] = exp(mean + kept * (log(w->scale[i]) - mean));
}

/* Returns the part of the held-out loss that the band accounts for. */
static double fit_band(const sample *s, dlf_data_whitener *w)
{
    double lower[SQUARE], loss = 0;

    for (size_t i = 0; i < s->n; i++) {
        size_t band = dlf_min(w->band, i);
        double *lags = w->lags + i * w->band;

        if (!(s->products[i * (DLF_WIDEST_BAND + 1)] > 0))
            continue;
        while (!factor_neighbours(s, i, band, lower) && band > 0)
            band--;
        const size_t m = band + 1;

        w->scale[i] = sqrt(1 - (double)band / s->degrees) / lower[m * m - 1];
        for (size_t a = band; a-- > 0;) {
            lags[a] = lower[band * m + a];
            for (size_t b = a + 1; b < band; b++)
                lags[a] -= lower[b * m + a] * lags[b];
            lags[a] /= lower[a * m + a];
        }
        loss += optimism(s, band);
    }
    return loss;
}

/* Returns the part of the held-out loss that the scales account for. */
static double settle_scales(const sample *s, dlf_data_whitener *w)
{
    double loss = 0;

    pool_scales(s, w);
    for (size_t i = 0; i < s->n; i++)
        if (w->scale[i] > 0)
            loss -= log(w->scale[i]);
        else if (s->idle_sd[i] > 0)
            w->scale[i] = 1 / s->idle_sd[i];
    return loss;
}

static void apply_band(const dlf_data_whitener *w, size_t count, double *x)
{
    for (double *row = x; row < x + count * w->n; row += w->n)
        for (size_t i = w->n; i-- > 0;) {
            for (size_t lag = 1; lag <= dlf_min(w->band, i); lag++)
                row[i] -= w->lags[i * w->band + lag - 1] * row[i - lag];
            row[i] *= w->scale[i];
        }
}

static void apply_band_transposed(const dlf_data_whitener *w, size_t count, double *x)
{
    for (double *row = x; row < x + count * w->n; row += w->n)
        for (size_t i = 0; i < w->n; i++) {
            row[i] *= w->scale[i];
            for (size_t lag = 1; lag <= dlf_min(w->band, i); lag++)
                row[i - lag] -= w->lags[i * w->band + lag - 1] * row[i];
        }
}

/* The principal axes of y[count][n], from whichever of its two Gram matrices is the smaller. */
static bool find_axes(const sample *s, const double *y, dlf_arena *scratch, dlf_data_whitener *w,
                      double *values)
{
    const size_t m = dlf_min(s->count, s->n);
    const bool wide = s->n > s->count;
    double *gram = dlf_matrix(scratch, m, m);
    size_t first = 0;

    if (!gram)
        return false;
    dlf_gemm(wide ? DLF_NT : DLF_TN, m, m, dlf_max(s->count, s->n), 1 / s->degrees, y, y, 0, gram);
    if (!dlf_eigen(m, gram, values))
        return false;
    while (first < m && !(values[first] > 1e-12 * values[m - 1]))
        first++;
    w->rank = m - first;
    memmove(values, values + first, w->rank * sizeof *values);
    if (wide)
        dlf_gemm(DLF_NN, w->rank, s->n, m, 1, gram + first * m, y, 0, w->basis);
    else
        memcpy(w->basis, gram + first * m, w->rank * m * sizeof *gram);
    for (size_t k = 0; wide && k < w->rank; k++)
        for (size_t i = 0; i < s->n; i++)
            w->basis[k * s->n + i] /= sqrt(values[k] * s->degrees);
    return true;
}

/* The mean loss of a draw under (1 - shrinkage) S + shrinkage I, with S made without that draw.
 * Leaving one out is a rank-one change, so the draws' coordinates along the axes suffice. */
static double held_out_loss(const sample *s, size_t rank, size_t live, const double *values,
                            const double *squares, double shrinkage, double *inverse)
{
    const double inflation = (double)s->count / s->degrees;
    const double removed = (1 - shrinkage) * inflation / (s->degrees - 1);
    double loss = (double)(live - dlf_min(rank, live)) * log(shrinkage);

    for (size_t k = 0; k < rank; k++) {
        inverse[k] = 1 / ((1 - shrinkage) * s->degrees / (s->degrees - 1) * values[k] + shrinkage);
        loss -= log(inverse[k]);
    }
    for (size_t r = 0; r < s->count; r++) {
        const double q = dlf_dot(rank, squares + r * rank, inverse), left = 1 - removed * q;

        loss += left > 0 ? (log(left) + inflation * q / left) / (double)s->count : INFINITY;
    }
    return loss / 2;
}

static double choose_shrinkage(const sample *s, dlf_data_whitener *w, const double *values,
                               const double *squares)
{
    size_t live = 0;
    double best = INFINITY;

    for (size_t i = 0; i < s->n; i++)
        live += s->products[i * (DLF_WIDEST_BAND + 1)] > 0;
    /* Evenly spaced in log odds, from 1 down. */
    for (int step = 0; step < 80; step++) {
        const double shrinkage = step ? 1 / (1 + exp(0.3 * step - 4)) : 1;
        const double loss = held_out_loss(s, w->rank, live, values, squares, shrinkage, w->gain);

        w->shrinkage = loss < best ? shrinkage : w->shrinkage;
        best = fmin(best, loss);
    }
    w->floor = 1 / sqrt(w->shrinkage);
    for (size_t k = 0; k < w->rank; k++)
        w->gain[k] = 1 / sqrt((1 - w->shrinkage) * values[k] + w->shrinkage) - w->floor;
    w->rank = w->shrinkage < 1 ? w->rank : 0;
    return best;
}

/* An axis that leans on one datum is that datum's own noise, however large. */
static bool is_spread_out(size_t n, const double *axis)
{
    for (size_t i = 0; i < n; i++)
        if (axis[i] * axis[i] > 0.1)
            return false;
    return true;
}

/* How many principal axes stand clear of those that chance makes (Marchenko and Pastur 1967). */
static size_t count_factors(const sample *s, const dlf_data_whitener *w, const double *values)
{
    const double edge = 1.5 * pow(1 + sqrt((double)s->n / s->degrees), 2);
    double total = 0;
    size_t k = w->rank;

    for (size_t i = 0; i < w->rank; i++)
        total += values[i];
    while (w->rank - k < w->rank / 4 && values[k - 1] > edge * total / (double)s->n &&
           is_spread_out(s->n, w->basis + (k - 1) * s->n))
        total -= values[--k];
    return w->rank - k;
}

/* Scales each datum by the noise that it has of its own, beside the common factors. Returns what
 * that adds to the loss. */
static double scale_to_own_noise(const sample *s, const double *y, const double *values,
                                 dlf_data_whitener *w)
{
    const size_t factors = count_factors(s, w, values);
    double loss = 0;

    for (size_t i = 0; i < s->n; i++) {
        double variance = 0, common = 0;

        for (size_t r = 0; r < s->count; r++)
            variance += y[r * s->n + i] * y[r * s->n + i] / s->degrees;
        for (size_t k = w->rank - factors; k < w->rank; k++)
            common += values[k] * pow(w->basis[k * s->n + i], 2);
        loss += variance > 0 ? log(w->scale[i]) : 0;
        w->scale[i] =
            variance > 0 ? w->scale[i] / sqrt(fmax(variance - common, 1e-6 * variance)) : 0;
    }
    return loss;
}

/* Fits both stages for one band, and sets the held-out loss. */
static bool fit_with_band(const sample *s, size_t band, int rescalings, dlf_arena *arena,
                          dlf_data_whitener *w, double *loss)
{
    const size_t m = dlf_min(s->count, s->n);
    const bool correlate = s->degrees >= 3 && m <= LARGEST_EIGENPROBLEM;
    DLF_SCRATCH(scratch);

    *w = (dlf_data_whitener){.n = s->n,
                             .band = band,
                             .lags = dlf_matrix(arena, s->n, band),
                             .scale = dlf_vector(arena, s->n),
                             .basis = dlf_matrix(arena, correlate ? m : 0, s->n),
                             .gain = dlf_vector(arena, m),
                             .floor = 1,
                             .shrinkage = 1};
    double *y = dlf_matrix(&scratch, s->count, s->n), *values = dlf_vector(&scratch, m);
    double *squares = dlf_matrix(&scratch, s->count, m);
    bool ok = !arena->failed && !scratch.failed;

    *loss = ok ? fit_band(s, w) : INFINITY;
    for (int pass = 0; ok && pass <= rescalings; pass++) {
        if (pass)
            *loss += scale_to_own_noise(s, y, values, w);
        *loss += settle_scales(s, w);
        memcpy(y, s->draws, s->count * s->n * sizeof *y);
        apply_band(w, s->count, y);
        ok = !correlate || find_axes(s, y, &scratch, w, values);
    }
    if (ok && correlate) {
        w->factors = count_factors(s, w, values);
        dlf_gemm(DLF_NT, s->count, w->rank, s->n, 1, y, w->basis, 0, squares);
        for (size_t k = 0; k < s->count * w->rank; k++)
            squares[k] *= squares[k];
        *loss += choose_shrinkage(s, w, values, squares);
    }
    return ok;
}

bool dlf_data_whitener_fit(dlf_data_whitener *self, dlf_arena *arena, size_t count, size_t degrees,
                           size_t n, const double *draws, const double *idle_sd)
{
    sample s = {count, n,       dlf_min(DLF_WIDEST_BAND, degrees / 5),    (double)degrees,
                draws, idle_sd, dlf_matrix(arena, n, DLF_WIDEST_BAND + 1)};
    double best = 0;

    if (!s.products)
        return false;
    measure_products(&s);
    const size_t band = choose_band(&s);

    if (!dlf_all_finite(n * (DLF_WIDEST_BAND + 1), s.products) ||
        !fit_with_band(&s, 0, 0, arena, self, &best))
        return false;
    const struct {
        bool wanted;
        size_t band;
        int rescalings;
    } others[] = {{self->factors > 0, 0, 2}, {band > 0, band, 0}};

    for (size_t k = 0; k < DLF_COUNT(others); k++) {
        dlf_data_whitener other = {0};
        double loss = INFINITY;

        if (others[k].wanted &&
            !fit_with_band(&s, others[k].band, others[k].rescalings, arena, &other, &loss))
            return false;
        *self = loss < best ? other : *self;
        best = fmin(best, loss);
    }
    return true;
}

static bool apply_axes(const dlf_data_whitener *w, size_t count, double *x)
{
    DLF_SCRATCH(arena);
    double *along = dlf_matrix(&arena, count, w->rank);
    const bool ok = along != NULL;

    if (ok && w->rank) {
        dlf_gemm(DLF_NT, count, w->rank, w->n, 1, x, w->basis, 0, along);
        for (size_t k = 0; k < count * w->rank; k++)
            along[k] *= w->gain[k % w->rank];
        dlf_gemm(DLF_NN, count, w->n, w->rank, 1, along, w->basis, w->floor, x);
    }
    return ok;
}

bool dlf_whiten_data(const dlf_data_whitener *self, size_t count, double *x)
{
    if (self->factor) {
        dlf_lower_solve(self->n, self->factor, count, x);
        return true;
    }
    apply_band(self, count, x);
    return apply_axes(self, count, x);
}

bool dlf_whiten_data_transposed(const dlf_data_whitener *self, size_t count, double *x)
{
    if (self->factor) {
        dlf_upper_solve(self->n, self->factor, count, x);
        return true;
    }
    if (!apply_axes(self, count, x))
        return false;
    apply_band_transposed(self, count, x);
    return true;
}
