#include "core/learn/region.h"

#include "core/math/affine.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

void dlf_region_place(const dlf_region *self, size_t count, const double *values, double *z)
{
    for (size_t r = 0; r < count; r++)
        for (const dlf_region_axis *axis = self->axes; axis < self->axes + self->n; axis++) {
            const double u = axis->logarithmic ? log(fmax(*values, 1e-300)) : *values;

            *z++ = (axis->period ? dlf_wrap_about(u - axis->centre, 0, axis->period)
                                 : u - axis->centre) /
                   axis->sd;
            values++;
        }
}

static double distance_of(const dlf_region *self, const double *z)
{
    double squares = 0;

    for (size_t i = 0; i < self->n; i++) {
        const double white = dlf_dot(i + 1, self->whitener + i * self->n, z);

        squares += white * white;
    }
    return sqrt(squares);
}

bool dlf_region_fit(dlf_region *self, dlf_arena *arena, const dlf_space *space, size_t count,
                    const double *values)
{
    const size_t n = space->n;
    DLF_SCRATCH(scratch);
    double *z = dlf_matrix(&scratch, count, n), mean[DLF_MAX_PARAMETERS];

    *self = (dlf_region){
        .n = n, .axes = DLF_NEW(arena, dlf_region_axis, n), .whitener = dlf_matrix(arena, n, n)};
    if (arena->failed || !z)
        return false;
    for (size_t a = 0; a < n; a++) {
        const double period = space->prior->period[space->place[a]];

        self->axes[a] = (dlf_region_axis){
            .logarithmic = space->prior->logarithmic[space->place[a]] &&
                           gsl_stats_min(values + a, n, count) > 0,
            .period = period,
            .centre = period ? dlf_circular_mean(count, values + a, n, period, NULL) : 0,
            .sd = 1};
    }
    dlf_region_place(self, count, values, z);
    for (size_t a = 0; a < n; a++) {
        const double sd = gsl_stats_sd(z + a, n, count);

        self->axes[a].centre += self->axes[a].period ? 0 : gsl_stats_mean(z + a, n, count);
        self->axes[a].sd = sd > 0 ? sd : dlf_prior_scale(space->prior, space->place[a], 1) / 100;
    }
    dlf_region_place(self, count, values, z);
    for (size_t a = 0; a < n; a++)
        gsl_stats_minmax(&self->axes[a].low, &self->axes[a].high, z + a, n, count);
    dlf_moments(count, n, z, NULL, mean, self->whitener);
    if (!dlf_regular_factor(n, self->whitener))
        return false;
    dlf_lower_invert(n, self->whitener);
    for (size_t r = 0; r < count; r++)
        self->radius = fmax(self->radius, distance_of(self, z + r * n));
    return true;
}

double dlf_region_excess(const dlf_region *self, const double *values)
{
    double z[DLF_MAX_PARAMETERS] = {0}, outside_box = 0;

    dlf_region_place(self, 1, values, z);
    for (size_t a = 0; a < self->n; a++) {
        const double below = self->axes[a].low - z[a], above = z[a] - self->axes[a].high;

        outside_box += below > 0 ? below * below : 0;
        outside_box += above > 0 ? above * above : 0;
    }
    const double beyond = fmax(distance_of(self, z) - self->radius, 0);

    return fmax(outside_box, beyond * beyond);
}

void dlf_region_record(dlf_region *self, size_t n, dlf_record group)
{
    if (!dlf_record_has(group, "axes", self->n > 0))
        return;
    self->n = n;
    self->axes = dlf_record_take(group, "axes", DLF_DOUBLES, n, sizeof *self->axes / sizeof(double),
                                 self->axes);
    dlf_record_doubles(group, "whitener", n, n, &self->whitener);
    dlf_record_real(group, "radius", &self->radius);
}
