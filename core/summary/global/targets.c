#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/summary/global/state.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

size_t dlf_count_targeted(const dlf_problem *problem)
{
    return problem->amortised || problem->fidelities.used
               ? dlf_min(problem->prior->n, DLF_MAX_SUMMARIES / 2)
               : problem->prior->n;
}

/* Groups take the folds in turn, in an order that the seed sets. */
static bool assign_folds(dlf_targets *self)
{
    const dlf_problem *p = self->rows->problem;
    double *keys = dlf_vector(&self->arena, self->count);
    dlf_groups groups;

    for (size_t r = 0; keys && r < self->count; r++) {
        const size_t row = self->valid[r];
        double own = (double)row;

        /* Rows that are set aside share their few points, and only a seed ties them together. */
        if (dlf_estimates_are_local(p))
            own = self->rows->seeds[row] ? -(double)self->rows->seeds[row] : own;
        else if (p->table)
            own = p->table->families[p->table_order[row]];
        keys[r] = dlf_fingerprint(2, (double[]){own, (double)p->seed});
    }
    if (!keys || !dlf_group(&groups, &self->arena, self->count, keys))
        return false;
    for (size_t r = 0; r < self->count; r++)
        self->fold[r] = groups.of[r] % DLF_FOLDS;
    return true;
}

static void set_coordinates(dlf_targets *self, size_t a)
{
    const dlf_prior *prior = self->rows->problem->prior;
    const size_t i = self->places[a];
    bool finite = true;

    for (size_t r = 0; r < self->count; r++)
        finite &=
            isfinite(dlf_prior_coordinate(prior, i, dlf_row_phi(self->rows, self->valid[r])[i]));
    for (size_t r = 0; r < self->count; r++) {
        const double value = dlf_row_phi(self->rows, self->valid[r])[i];

        self->u[r * self->n + a] = finite ? dlf_prior_coordinate(prior, i, value) : value;
    }
    self->in_coordinates &= finite;
}

static void standardise(dlf_targets *self, size_t t)
{
    const size_t k = 2 * self->n;
    double *y = self->targets + t, *frame = self->frames + 2 * t;

    frame[0] = gsl_stats_mean(y, k, self->count);
    frame[1] = gsl_stats_sd_m(y, k, self->count, frame[0]);
    for (size_t r = 0; r < self->count; r++)
        y[r * k] = frame[1] > 1e-9 ? (y[r * k] - frame[0]) / frame[1] : 0;
}

/* A design's far tails are pulled in, or a few rows would make up the whole loss. */
static void set_targets(dlf_targets *self, size_t a, double *sorted)
{
    const double period = self->rows->problem->prior->period[self->places[a]], reach = 3;
    const size_t count = self->count;

    for (size_t r = 0; r < count; r++)
        sorted[r] = self->u[r * self->n + a];
    gsl_sort(sorted, 1, count);
    const double bulk = (sorted[count - 1 - count / 6] - sorted[count / 6]) / 2;
    const double scale = bulk > 0 ? bulk : sorted[count - 1] - sorted[0];

    for (size_t r = 0; r < count; r++) {
        const double u = self->u[r * self->n + a];
        const double z = scale > 0 ? (u - sorted[count / 2]) / scale : 0;
        double *y = self->targets + 2 * (r * self->n + a);

        y[0] = fabs(z) < reach ? z : copysign(reach + log1p(fabs(z) - reach), z);
        y[1] = y[0] * y[0];
        if (period) {
            y[0] = cos(2 * M_PI * u / period);
            y[1] = sin(2 * M_PI * u / period);
        }
    }
    standardise(self, 2 * a);
    /* The square loses its linear part, which puts its centre between any two mirror modes. */
    double *y = self->targets + 2 * a;
    const size_t k = 2 * self->n;
    const double slope = period ? 0 : gsl_stats_covariance(y, k, y + 1, k, count);

    for (size_t r = 0; r < count; r++)
        y[r * k + 1] -= slope * y[r * k];
    standardise(self, 2 * a + 1);
}

dlf_status dlf_targets_make(dlf_targets *self, const dlf_rows *rows, size_t count, size_t *valid,
                            dlf_error *err)
{
    const dlf_problem *p = rows->problem;
    const dlf_prior *prior = p->prior;
    const size_t n = self->n = dlf_count_targeted(p);
    dlf_arena *arena = &self->arena;

    self->rows = rows;
    self->in_coordinates = true;
    self->count = count;
    self->valid = valid;
    self->fold = DLF_NEW(arena, size_t, self->count);
    self->places = DLF_NEW(arena, size_t, n);
    self->u = dlf_matrix(arena, self->count, n);
    self->targets = dlf_matrix(arena, self->count, 2 * n);
    self->frames = dlf_matrix(arena, 2 * n, 2);
    self->wanted = DLF_NEW(arena, bool, 2 * n);
    double *sorted = dlf_vector(arena, self->count);

    if (arena->failed || !assign_folds(self))
        return dlf_fail_memory(err);
    const size_t repeats = p->compression->global ? p->for_compression : 0;

    while (self->first_own < self->count && self->valid[self->first_own] < repeats)
        self->first_own++;
    if (self->count - self->first_own < DLF_FEWEST_FOR_GLOBAL)
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of %zu simulations were valid, and learning a compression needs "
                        "%d; %s",
                        self->count - self->first_own, rows->count - repeats, DLF_FEWEST_FOR_GLOBAL,
                        p->table ? "add rows, or leave gaps in the observation where the table has "
                                   "missing data"
                                 : "bound the priors to where the model has an answer");
    for (size_t a = 0; a < n; a++) {
        self->places[a] = n == prior->n        ? a
                          : a < prior->n_theta ? prior->theta[a]
                                               : prior->eta[a - prior->n_theta];
        for (size_t b = 0; b < prior->n_theta; b++)
            self->wanted[2 * a] |= prior->theta[b] == self->places[a];
        set_coordinates(self, a);
        set_targets(self, a, sorted);
    }
    return DLF_OK;
}

double dlf_estimated_angle(double period, const double *f, const double *e)
{
    return period / (2 * M_PI) * atan2(f[2] + f[3] * e[1], f[0] + f[1] * e[0]);
}

double dlf_targets_explained(const dlf_targets *self, size_t target)
{
    const size_t k = 2 * self->n;
    double misses = 0, squares = 0;

    for (size_t j = target; j < self->count * k; j += k) {
        misses += pow(self->estimates[j] - self->targets[j], 2);
        squares += pow(self->targets[j], 2);
    }
    return squares > 0 ? 1 - misses / squares : 0;
}

/* By regression of the square on the first estimate and its square, and then on its own too. */
bool dlf_targets_square_adds(const dlf_targets *self, size_t a)
{
    enum { TERMS = 5, LAST = TERMS - 1 };

    const double rows = (double)(self->count - self->first_own);
    double products[TERMS * TERMS] = {0};

    for (size_t j = 2 * a; j < self->count * 2 * self->n; j += 2 * self->n) {
        const double *e = self->estimates + j;
        const double terms[TERMS] = {1, e[0], e[0] * e[0], e[1], self->targets[j + 1]};

        for (size_t i = 0; i < DLF_COUNT(products); i++)
            products[i] += terms[i / TERMS] * terms[i % TERMS];
    }
    for (size_t i = 0; i < TERMS; i++)
        products[i * (TERMS + 1)] += 1e-12 * (double)self->count;
    if (dlf_cholesky(TERMS, products))
        return false;
    const double gain = pow(products[LAST * TERMS + LAST - 1] / products[LAST * TERMS + LAST], 2);

    return gain > fmax(dlf_square_share_gained, 2 * dlf_family_nats_needed / rows);
}
