#include "core/density/design_marginal.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_legendre.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { BINS = DLF_DESIGN_BINS, DEGREES = 10, ITERATIONS = 50 };

/* In bins from the low edge. */
static double place_of(const dlf_design_marginal *m, double value)
{
    return ((m->logarithmic ? log(value) : value) - m->low) / (m->high - m->low) * m->bins;
}

double dlf_design_marginal_log_density(const dlf_design_marginal *self, double value)
{
    const double place = place_of(self, value);

    if (!(place >= 0 && place < self->bins))
        return -INFINITY;
    const double *edges = self->below + (size_t)place;

    return log((edges[1] - edges[0]) * self->bins / (self->high - self->low) /
               (self->logarithmic ? value : 1));
}

double dlf_design_marginal_score(const dlf_design_marginal *self, double value)
{
    const double place = fmin(fmax(place_of(self, value), 0), self->bins - 1e-9);
    const double *edges = self->below + (size_t)place;
    const double share = edges[0] + (place - floor(place)) * (edges[1] - edges[0]);

    return gsl_cdf_ugaussian_Pinv(fmin(fmax(share, 1e-6), 1 - 1e-6));
}

/* Sets shares[BINS] to exp(coefficients . terms), normalised. Returns the counts' log likelihood.
 */
static double weigh(size_t degree, const double *terms, const double *coefficients,
                    const double *counts, double *shares)
{
    double total = 0, level = 0;

    for (size_t b = 0; b < BINS; b++)
        total += shares[b] =
            exp(fmin(dlf_dot(degree, coefficients, terms + b * (DEGREES + 1) + 1), 300));
    for (size_t b = 0; b < BINS; b++) {
        shares[b] = fmax(shares[b] / total, 1e-12);
        level += counts[b] * log(shares[b]);
    }
    return level;
}

/* By Newton's method, from the coefficients of the degree before. */
static double climb(size_t degree, const double *terms, double *coefficients, const double *counts,
                    double total, double *shares)
{
    double level = weigh(degree, terms, coefficients, counts, shares), gain = 1;

    for (int iteration = 0; iteration < ITERATIONS && gain > 1e-3; iteration++) {
        double mean[DEGREES] = {0}, step[DEGREES] = {0}, curvature[DEGREES * DEGREES] = {0};
        double trial[DEGREES], tried[BINS];

        for (size_t b = 0; b < BINS; b++) {
            const double *t = terms + b * (DEGREES + 1) + 1;

            for (size_t i = 0; i < degree; i++) {
                mean[i] += shares[b] * t[i];
                step[i] += (counts[b] / total - shares[b]) * t[i];
                for (size_t j = 0; j < degree; j++)
                    curvature[i * degree + j] += shares[b] * t[i] * t[j];
            }
        }
        dlf_gemm(DLF_TN, degree, degree, 1, -1, mean, mean, 1, curvature);
        if (dlf_cholesky(degree, curvature))
            break;
        dlf_cholesky_solve(degree, curvature, 1, step);
        gain = 0;
        for (int halving = 0; halving < 12 && !(gain > 0); halving++) {
            for (size_t i = 0; i < degree; i++)
                trial[i] = coefficients[i] + ldexp(step[i], -halving);
            gain = weigh(degree, terms, trial, counts, tried) - level;
        }
        if (gain > 0) {
            level += gain;
            memcpy(coefficients, trial, degree * sizeof *trial);
            memcpy(shares, tried, sizeof tried);
        }
    }
    return level;
}

static void accumulate(dlf_design_marginal *m, const double *shares)
{
    for (size_t b = 0; b < (size_t)m->bins; b++)
        m->below[b + 1] = m->below[b] + shares[b];
}

/* Returns how many terms it took. */
static size_t fit_shares(dlf_design_marginal *m, bool frequencies, size_t count, const double *x)
{
    const double total = (double)count;
    double counts[BINS] = {0}, shares[BINS], coefficients[DEGREES] = {0}, best = -INFINITY;
    double terms[BINS * (DEGREES + 1)];
    size_t chosen = 0;

    for (size_t r = 0; r < count; r++)
        counts[(size_t)fmin(fmax(place_of(m, x[r]), 0), m->bins - 1)]++;
    for (size_t b = 0; b < BINS; b++) {
        gsl_sf_legendre_Pl_array(DEGREES, (2 * (double)b + 1) / BINS - 1,
                                 terms + b * (DEGREES + 1));
        shares[b] = (counts[b] + 0.5) / (total + m->bins / 2);
    }
    if (frequencies) {
        accumulate(m, shares);
        return (size_t)m->bins - 1;
    }
    for (size_t degree = 0; degree <= DEGREES; degree++) {
        const double level = climb(degree, terms, coefficients, counts, total, shares) -
                             (double)degree * log(total) / 2;

        if (level > best) {
            best = level;
            chosen = degree;
            accumulate(m, shares);
        }
    }
    return chosen;
}

double dlf_design_marginal_fit(dlf_design_marginal *self, bool discrete, bool may_take_logs,
                               size_t count, const double *x, double *cost)
{
    double least = 0, most = 0, best = -INFINITY;

    gsl_stats_minmax(&least, &most, x, 1, count);
    for (int logarithmic = 0; logarithmic <= (may_take_logs && least > 0 && !discrete);
         logarithmic++) {
        const double low = logarithmic ? log(least) : least, high = logarithmic ? log(most) : most;
        const double margin = discrete ? 0.5 : (high - low) / (double)count;
        const bool frequencies = discrete && most - least < fmin(BINS, (double)count / 20);
        dlf_design_marginal m = {logarithmic, low - margin, high + margin,
                                 frequencies ? most - least + 1 : BINS, .below = {0}};
        const double penalty =
            (double)fit_shares(&m, frequencies, count, x) * log((double)count) / 2 + logarithmic;
        double level = 0;

        for (size_t r = 0; r < count; r++)
            level += dlf_design_marginal_log_density(&m, x[r]);
        if (!logarithmic || level - penalty > best - *cost) {
            *self = m;
            best = level;
            *cost = penalty;
        }
    }
    *cost += dlf_design_nats_needed;
    return best;
}
