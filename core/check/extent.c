#include "core/check/extent.h"

#include "core/base/tuning.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

dlf_extent dlf_extent_of(const dlf_rows *rows)
{
    const dlf_problem *p = rows->problem;
    const size_t count = rows->count - p->for_compression;
    dlf_extent e = {.prior = p->prior};

    for (size_t a = 0; a < p->prior->n_theta; a++) {
        const size_t i = p->prior->theta[a];
        double *ends = e.ends[a];

        gsl_stats_minmax(ends, ends + 1, dlf_row_phi(rows, p->for_compression) + i,
                         rows->n_parameters, count);
        e.gap[a] = 5 * (ends[1] - ends[0]) / (double)count;
        for (size_t side = 0; p->amortised && !p->prior->period[i] && side < 2; side++)
            e.cut_short[a][side] = dlf_prior_mass_outside(p->prior, i, side ? -INFINITY : ends[0],
                                                          side ? ends[1] : INFINITY) >
                                   fmax(dlf_negligible_mass, 6 / (double)count);
    }
    return e;
}

double dlf_share_beyond(const dlf_extent *self, size_t a, size_t count, const double *x,
                        size_t stride)
{
    const double *ends = self->ends[a];
    const bool *cut = self->cut_short[a];
    const double near = cut[0] || cut[1] ? dlf_crowding_reach * gsl_stats_sd(x, stride, count) : 0;
    const double low = ends[0] + (cut[0] ? near : -self->gap[a]);
    const double high = ends[1] - (cut[1] ? near : -self->gap[a]);
    double outside = 0;

    for (size_t s = 0; s < count; s++)
        outside += x[s * stride] < low || x[s * stride] > high;
    return outside / (double)count;
}

double dlf_share_uncovered(const dlf_likelihood *density, size_t count, const double *points)
{
    double x[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES], outside = 0;

    for (size_t r = 0; r < count; r++) {
        bool moved = false;

        dlf_likelihood_place(density, 1, points + r * density->n_theta, x, confined);
        for (size_t a = 0; a < density->n_theta; a++)
            moved |= x[a] != confined[a];
        outside += moved;
    }
    return outside / (double)count;
}
