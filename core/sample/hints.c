#include "core/sample/hints.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* A hint is missed if it is as probable as a typical walker, and yet the t mixture covers it far
 * worse than it covers any of them. */
bool dlf_hints_sift(dlf_hints *hints, dlf_walkers *walkers, dlf_executor *executor)
{
    const dlf_walkers *w = walkers;
    const size_t n = w->target.n, count = hints->count;
    DLF_SCRATCH(arena);
    double *density = dlf_vector(&arena, w->count), *cover = dlf_vector(&arena, w->count);
    const double *x = dlf_copy(&arena, count * n, hints->x);
    double worst = -INFINITY;
    size_t probable = 0, possible = 0, order[DLF_MOST_HINTS];
    bool missed = false;

    if (arena.failed)
        return false;
    dlf_walkers_cover(walkers, w->count, w->x, cover);
    for (size_t i = 0; i < w->count; i++) {
        density[i] = w->log_prior[i] + w->log_likelihood[i];
        worst = fmax(worst, density[i] - cover[i]);
    }
    const double typical = gsl_stats_median(density, 1, w->count);

    dlf_walkers_evaluate(walkers, executor, count, x, density);
    dlf_walkers_cover(walkers, count, x, cover);
    for (size_t i = 0; i < count; i++) {
        possible += isfinite(density[i]) != 0;
        probable += density[i] > typical;
        missed |= density[i] > typical && density[i] - cover[i] > worst + dlf_missed_nats;
    }
    /* A component of the mixture needs a few more points than dimensions. */
    hints->count = missed ? dlf_min(dlf_max(probable, 2 * (n + 3)), possible) : 0;
    if (hints->count)
        gsl_sort_largest_index(order, hints->count, density, 1, count);
    for (size_t k = 0; k < hints->count; k++)
        memcpy(hints->x + k * n, x + order[k] * n, n * sizeof *x);
    return true;
}

/* The hints get at least a quarter of the weight. */
bool dlf_hints_adapt(const dlf_hints *hints, dlf_walkers *walkers, dlf_rng *rng)
{
    const size_t n = walkers->target.n, own = walkers->count, total = own + hints->count;
    const double weight = fmin(3 * (double)hints->count / (double)own, 1);
    DLF_SCRATCH(arena);
    double *x = dlf_matrix(&arena, total, n), *weights = dlf_vector(&arena, total);

    if (arena.failed)
        return false;
    memcpy(x, walkers->x, own * n * sizeof *x);
    memcpy(x + own * n, hints->x, hints->count * n * sizeof *x);
    for (size_t i = 0; i < total; i++)
        weights[i] = i < own ? weight : 1;
    return dlf_walkers_adapt(walkers, total, x, weights,
                             weight * (double)own + (double)hints->count, rng);
}
