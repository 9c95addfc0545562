/* Whether a posterior lies in a hole of a table's design: far from every row, by the measure of how
 * closely the nearest rows lie to each other. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/density/design.h"
#include "core/math/group.h"
#include "core/math/taming.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { SAMPLES = 32, MOST_ROWS = 50000, NEIGHBOURS = 8, FEWEST_ROWS = 100, FEWEST_VALUES = 20 };

/* A point is in a hole if its empty ball has so many times the volume of the one that holds its
 * nearest row's neighbours. Among random rows, that happens once in 60,000 times. In many
 * dimensions a lattice would pass that, so the radii must differ too. */
static const double least_volume = 3, least_radius = 1.3;

dlf_check dlf_check_hole;

typedef struct {
    size_t n, count;
    double
        *points;   /* [count + SAMPLES][n_theta], of which n columns are used: rows, then samples */
    size_t stride; /* n_theta */
    double *squares; /* [count], scratch */
} cloud;

/* Adds parameter i as a column in units of its rows' spread, unless it takes only a few values. */
static void add_column(cloud *self, const dlf_result *result, size_t i, const size_t *places,
                       size_t total, dlf_arena *arena)
{
    const dlf_prior *prior = result->problem->prior;
    const dlf_posterior *posterior = result->posterior;
    const size_t count = self->count, first = result->problem->for_compression;
    double *x = dlf_vector(arena, count + SAMPLES);
    dlf_groups values;
    dlf_taming taming;

    for (size_t r = 0; x && r < count + SAMPLES; r++) {
        const double *phi =
            r < count ? dlf_row_phi(result->rows, first + places[r * total / count])
                      : posterior->samples + (r - count) * posterior->count / SAMPLES * prior->n;

        x[r] = fmax(dlf_prior_coordinate(prior, i, phi[i]), -1e300);
    }
    arena->failed |=
        !x || !dlf_group(&values, arena, count, x) || !dlf_taming_fit(&taming, count, x, 1);
    if (!x || arena->failed || values.count < FEWEST_VALUES)
        return;
    for (size_t r = 0; r < count + SAMPLES; r++)
        x[r] = dlf_tame(&taming, x[r]);
    const double sd = gsl_stats_sd(x, 1, count);

    for (size_t r = 0; r < count + SAMPLES; r++)
        self->points[r * self->stride + self->n] = x[r] / sd;
    self->n++;
}

/* Sets each row's squared distance from a point. */
static void measure_from(const cloud *self, size_t point)
{
    for (size_t r = 0; r < self->count; r++) {
        self->squares[r] = 0;
        for (size_t a = 0; a < self->n; a++)
            self->squares[r] +=
                pow(self->points[r * self->stride + a] - self->points[point * self->stride + a], 2);
    }
}

static bool is_in_hole(const cloud *self, size_t point)
{
    double nearest[NEIGHBOURS + 1];

    measure_from(self, point);
    const size_t row = gsl_stats_min_index(self->squares, 1, self->count);
    const double empty = self->squares[row];

    measure_from(self, row);
    gsl_sort_smallest(nearest, NEIGHBOURS + 1, self->squares, 1, self->count);
    const double radius = sqrt(empty / nearest[NEIGHBOURS]);

    return nearest[NEIGHBOURS] > 0 && radius > least_radius &&
           pow(radius, (double)self->n) > least_volume;
}

void dlf_check_hole(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_problem *p = result->problem;
    const dlf_prior *prior = p->prior;
    size_t total = 0, inside = 0;

    if (!p->table || p->table->at_points || findings->raised[DLF_PRIOR_OUTSIDE])
        return;
    const size_t *places =
        dlf_distinct_points(prior, result->rows->count - p->for_compression,
                            dlf_row_phi(result->rows, p->for_compression), &scratch->arena, &total);
    const size_t count = dlf_min(total, MOST_ROWS);
    cloud c = {.count = count,
               .points = dlf_matrix(&scratch->arena, count + SAMPLES, prior->n_theta),
               .stride = prior->n_theta,
               .squares = dlf_vector(&scratch->arena, count)};

    if (!places || scratch->arena.failed || count < FEWEST_ROWS)
        return;
    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        if (!prior->discrete[*i] && !prior->period[*i])
            add_column(&c, result, *i, places, total, &scratch->arena);
    for (size_t s = 0; c.n && !scratch->arena.failed && s < SAMPLES; s++)
        inside += is_in_hole(&c, count + s);
    if (3 * inside > SAMPLES)
        dlf_warn(findings, DLF_PRIOR_OUTSIDE,
                 "About %.0f%% of the posterior lies in a hole of the table's design, far from "
                 "every row, and the likelihood there is a guess. Add rows near this posterior.",
                 100.0 * (double)inside / SAMPLES);
}
