#include "core/sample/convergence.h"

#include "core/base/arena.h"
#include "core/math/linalg.h"
#include "core/math/sort.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

typedef struct {
    size_t length, chains; /* of the half chains */
    double *z;             /* [length][chains] */
    double *scores;        /* the normal score of each rank */
    double *means;         /* [chains] */
    size_t *order;
} halves;

/* Replaces values by the normal scores of their ranks; ties share their middle rank's. */
static bool rank_normalise(const halves *h)
{
    const size_t total = h->length * h->chains;

    if (!dlf_sort_order(total, h->z, 1, h->order))
        return false;
    for (size_t first = 0, end = 0; first < total; first = end) {
        for (end = first + 1; end < total && h->z[h->order[end]] == h->z[h->order[first]];)
            end++;
        for (size_t k = first; k < end; k++)
            h->z[h->order[k]] = h->scores[(first + end - 1) / 2];
    }
    return true;
}

/* Folds the scores about their median. Being normal, they have known folded ranks. */
static void fold(const halves *h)
{
    const size_t total = h->length * h->chains;
    double previous = NAN;

    for (size_t k = 0; k < total; k++) {
        const size_t rank = 2 * k >= total ? 2 * k - total : total - 1 - 2 * k;
        double *z = &h->z[h->order[k]];
        const bool tied = *z == previous;

        previous = *z;
        *z = tied ? h->z[h->order[k - 1]] : h->scores[rank];
    }
}

/* Centres each chain in centred[]. Returns the within-chain variance, and sets the pooled one. */
static double variances(const halves *h, double *centred, double *pooled)
{
    const double length = (double)h->length, chains = (double)h->chains;
    double grand = 0, between = 0;

    for (size_t c = 0; c < h->chains; c++) {
        double sum = 0;

        for (size_t t = 0; t < h->length; t++)
            sum += h->z[t * h->chains + c] - h->z[c];
        h->means[c] = h->z[c] + sum / length;
        grand += h->means[c] / chains;
        for (size_t t = 0; t < h->length; t++)
            centred[t * h->chains + c] = h->z[t * h->chains + c] - h->means[c];
    }
    for (size_t c = 0; c < h->chains; c++)
        between += (h->means[c] - grand) * (h->means[c] - grand) / (chains - 1);
    const double within =
        dlf_dot(h->length * h->chains, centred, centred) / (chains * (length - 1));

    *pooled = within * (length - 1) / length + between;
    return within;
}

/* Sums autocorrelations in pairs, while the pairs are positive and falling (Geyer 1992). */
static double autocorrelation_time(const halves *h, const double *centred, double within,
                                   double pooled)
{
    const size_t total = h->length * h->chains;
    double time = -1, last_pair = INFINITY;

    for (size_t lag = 0; lag + 1 < h->length; lag += 2) {
        double pair = 0;

        for (size_t k = lag; k < lag + 2; k++) {
            const double covariance =
                dlf_dot(total - k * h->chains, centred, centred + k * h->chains) / (double)total;

            pair += k == 0 ? 1 : 1 - (within - covariance) / pooled;
        }
        if (!(pair > 0))
            break;
        last_pair = fmin(last_pair, pair);
        time += 2 * last_pair;
    }
    return fmax(time, 1);
}

static void judge(const halves *h, double *centred, dlf_convergence *worst)
{
    double pooled = 0;
    const double within = variances(h, centred, &pooled);
    const double time =
        within > 0 ? autocorrelation_time(h, centred, within, pooled) : 2 * (double)h->length;

    worst->r_hat = fmax(worst->r_hat, within > 0 ? sqrt(pooled / within) : INFINITY);
    worst->ess = fmin(worst->ess, (double)(h->length * h->chains) / time);
}

bool dlf_measure_convergence(size_t length, size_t chains, size_t n, const double *draws,
                             dlf_convergence *out)
{
    const size_t half = length / 2, total = 2 * half * chains;
    DLF_SCRATCH(arena);
    const halves h = {half,
                      2 * chains,
                      dlf_vector(&arena, total),
                      dlf_vector(&arena, total),
                      dlf_vector(&arena, 2 * chains),
                      DLF_NEW(&arena, size_t, total)};
    double *centred = dlf_vector(&arena, total);
    bool ok = !arena.failed;

    *out = (dlf_convergence){(double)total, 0};
    for (size_t k = 0; ok && k < total / 2; k++) {
        h.scores[k] = gsl_cdf_ugaussian_Pinv(((double)k + 0.625) / ((double)total + 0.25));
        h.scores[total - 1 - k] = -h.scores[k];
    }
    for (size_t j = 0; ok && j < n; j++) {
        for (size_t t = 0; t < half; t++)
            for (size_t c = 0; c < chains; c++) {
                h.z[t * h.chains + c] = draws[(t * chains + c) * n + j];
                h.z[t * h.chains + chains + c] = draws[((half + t) * chains + c) * n + j];
            }
        ok = rank_normalise(&h);
        judge(&h, centred, out);
        fold(&h);
        judge(&h, centred, out);
    }
    return ok;
}
