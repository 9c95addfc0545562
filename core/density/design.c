#include "core/density/design.h"

#include "core/base/tuning.h"
#include "core/density/asinh.h"
#include "core/math/affine.h"
#include "core/math/group.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { MOST_FOR_COPULA = 4000 };

/* Twenty equal steps, the fewest that a continuous parameter may have, are this far from smooth. */
static const double misfit_allowed = 0.03;

/* Of a parameter's values; NaN unless it is a block of its own that no constraint cuts. */
static double log_own_prior(const dlf_prior *prior, size_t i, double value)
{
    const dlf_prior_block *block = prior->block_of[i];
    const double u = dlf_prior_coordinate(prior, i, value);

    if (block->count > 1 || block->constrained)
        return NAN;
    return isfinite(u)
               ? block->type->log_marginal(block->state, 1, &u) - (prior->logarithmic[i] ? u : 0)
               : -INFINITY;
}

static double log_prior(const dlf_prior *prior, const double *phi)
{
    double u[DLF_MAX_PARAMETERS], log_slope = 0;

    for (size_t i = 0; i < prior->n; i++) {
        u[i] = dlf_prior_coordinate(prior, i, phi[i]);
        if (!isfinite(u[i]))
            return -INFINITY;
        log_slope -= prior->logarithmic[i] ? u[i] : 0;
    }
    return dlf_prior_log_density(prior, u) + log_slope;
}

/* The log of the copula's density at the normal scores z. */
static double log_copula(const dlf_mixture *m, const double *z)
{
    const size_t n = m->n;
    double y[DLF_MOST_SAMPLED], white[DLF_MOST_SAMPLED], log_slope = 0, sum = 0;

    for (size_t a = 0; a < n; a++)
        y[a] = dlf_mixture_stretch(m, a, z[a], &log_slope);
    for (size_t k = 0; k < m->components; k++) {
        const double *root = m->covariances + k * n * n;

        for (size_t a = 0; a < n; a++)
            white[a] =
                (y[a] - m->means[k * n + a] - dlf_dot(a, root + a * n, white)) / root[a * (n + 1)];
        sum += m->weights[k] * exp((dlf_dot(n, z, z) - dlf_dot(n, white, white)) / 2 -
                                   dlf_cholesky_log_det(n, root));
    }
    return sum > 0 ? log(sum) + log_slope : -INFINITY;
}

double dlf_design_log_density(const dlf_design_density *self, const dlf_prior *prior, size_t count,
                              const size_t *places, const double *phi)
{
    double z[DLF_MOST_SAMPLED] = {0}, sum = 0;

    for (size_t a = 0; a < count; a++) {
        const size_t i = places ? places[a] : a;
        const dlf_design_marginal *m = self->marginals + i;
        const double u = dlf_tame(self->tamings + i, phi[i]);

        sum += m->as_prior ? log_own_prior(prior, i, phi[i])
                           : dlf_design_marginal_log_density(m, u) +
                                 dlf_taming_log_slope(self->tamings + i, phi[i]);
        if (m->copula)
            z[(size_t)m->copula - 1] = dlf_design_marginal_score(m, u);
    }
    return self->copula.n && isfinite(sum) ? sum + log_copula(&self->copula, z) : sum;
}

double dlf_design_log_weight(const dlf_design_density *self, const dlf_prior *prior,
                             const double *phi)
{
    const double own = log_prior(prior, phi);

    if (!self->marginals || !isfinite(own))
        return isfinite(own) ? 0 : -INFINITY;
    const double design = dlf_design_log_density(self, prior, prior->n, NULL, phi);

    return isfinite(design) ? own - design : -INFINITY;
}

size_t *dlf_distinct_points(const dlf_prior *prior, size_t total, const double *phi,
                            dlf_arena *arena, size_t *count)
{
    size_t *places = DLF_NEW(arena, size_t, total);
    bool *seen = DLF_NEW(arena, bool, total), all_discrete = true;
    dlf_groups points;

    *count = 0;
    if (!dlf_group_rows(&points, arena, total, prior->n, phi))
        return NULL;
    for (size_t i = 0; i < prior->n; i++)
        all_discrete &= prior->discrete[i];
    for (size_t r = 0; r < total; r++)
        if (all_discrete || !seen[points.of[r]]) {
            seen[points.of[r]] = true;
            places[(*count)++] = r;
        }
    return places;
}

/* Whether two columns of normal scores, or their squares, are correlated beyond chance. */
static bool are_dependent(size_t count, const double *a, const double *b)
{
    for (size_t k = 0; k < 4; k++) {
        const double r = gsl_stats_correlation(a + k / 2 * count, 1, b + k % 2 * count, 1, count);

        if (fabs(r) * sqrt((double)count) > dlf_dependence_sigmas + (k == 3))
            return true;
    }
    return false;
}

/* Whether normal scores are further from normal than chance leaves them, by Kolmogorov's distance:
 * as when a design has a narrow peak on a wide base. `sorted` is scratch. */
static bool is_misfit(size_t count, const double *scores, double *sorted)
{
    double distance = 0;

    memcpy(sorted, scores, count * sizeof *sorted);
    gsl_sort(sorted, 1, count);
    for (size_t r = 0; r < count; r++)
        distance = fmax(distance,
                        fabs(gsl_cdf_ugaussian_P(sorted[r]) - ((double)r + 0.5) / (double)count));
    return distance > fmax(2 / sqrt((double)count), misfit_allowed);
}

static dlf_status fit_copula(dlf_mixture *m, dlf_arena *arena, size_t count, const double *z,
                             dlf_error *err)
{
    const size_t n = m->n;
    double *weights = dlf_vector(arena, count);

    for (size_t a = 0; a < n; a++) {
        m->min[a] = -INFINITY;
        m->max[a] = INFINITY;
        m->scale[a] = 1;
    }
    for (size_t r = 0; weights && r < count; r++)
        weights[r] = 1;
    m->components = 1;
    m->weights[0] = 1;
    m->means = dlf_vector(arena, n);
    m->covariances = dlf_matrix(arena, n, n);
    if (arena->failed)
        return dlf_fail_memory(err);
    dlf_moments(count, n, z, NULL, m->means, m->covariances);
    if (count >= dlf_max(DLF_FEWEST_PRIOR_SAMPLES, 20 * n) &&
        dlf_mixture_fit(m, arena, count, z, weights, &(dlf_mixture_quality){0}, err))
        return err->code == DLF_ENOMEM
                   ? err->code
                   : dlf_fail(err, DLF_ENUMERIC,
                              "some of the table's parameters are fixed by the others, so its "
                              "design has no density; leave the derived ones out, by naming their "
                              "columns \"\"");
    for (size_t k = 0; k < m->components; k++)
        if (!dlf_regular_factor(n, m->covariances + k * n * n))
            return dlf_fail_memory(err);
    return DLF_OK;
}

static dlf_status find_dependence(dlf_design_density *self, dlf_arena *arena,
                                  const dlf_prior *prior, size_t total, const double *phi,
                                  dlf_error *err)
{
    const size_t n = prior->n, count = dlf_min(total, MOST_FOR_COPULA);
    dlf_rng rng = dlf_stream(0, DLF_FOR_DEQUANTISATION, 0);
    DLF_SCRATCH(scratch);
    double *scores = dlf_matrix(&scratch, n, 2 * count), *z = dlf_matrix(&scratch, count, n);

    if (scratch.failed)
        return dlf_fail_memory(err);
    for (size_t j = 0; j < n * count; j++) {
        const size_t i = j / count, r = j % count;
        const double jitter = prior->discrete[i] ? dlf_uniform(&rng) - 0.5 : 0;
        double *score = scores + 2 * i * count + r;

        *score = dlf_design_marginal_score(
            self->marginals + i,
            dlf_tame(self->tamings + i, phi[r * total / count * n + i] + jitter));
        score[count] = *score * *score;
    }
    for (size_t i = 0; i < n && self->copula.n < DLF_MOST_SAMPLED; i++)
        for (size_t j = 0; j < n && !self->marginals[i].copula; j++)
            if (j == i ? !self->marginals[i].as_prior && !prior->discrete[i] &&
                             is_misfit(count, scores + 2 * i * count, z)
                       : are_dependent(count, scores + 2 * i * count, scores + 2 * j * count))
                self->marginals[i].copula = (double)++self->copula.n;
    for (size_t i = 0; i < n; i++) {
        dlf_design_marginal *m = self->marginals + i;

        m->as_prior = m->as_prior && !m->copula;
        for (size_t r = 0; m->copula && r < count; r++)
            z[r * self->copula.n + (size_t)m->copula - 1] = scores[2 * i * count + r];
    }
    return self->copula.n ? fit_copula(&self->copula, arena, count, z, err) : DLF_OK;
}

/* Whether the prior explains the rows as well as the fit does, for what that has cost. */
static bool is_prior(const dlf_design_density *self, const dlf_prior *prior, size_t count,
                     const double *phi, const double *costs)
{
    const dlf_mixture *m = &self->copula;
    double lead = -(double)(m->components * (m->n + 1) * (m->n + 2)) / 4 * log((double)count);

    for (size_t i = 0; i < prior->n; i++)
        lead -= self->marginals[i].as_prior ? 0 : costs[i];
    for (const double *row = phi; row < phi + count * prior->n; row += prior->n) {
        const double fitted = dlf_design_log_density(self, prior, prior->n, NULL, row);

        lead += isfinite(fitted) ? fitted - log_prior(prior, row) : 0;
    }
    return lead < 1;
}

/* Of the values x[count], which it overwrites; or of their tamed values, if that is better. Returns
 * as dlf_design_marginal_fit does, and NaN if out of memory. */
static double fit_marginal(dlf_design_marginal *m, dlf_taming *taming, bool discrete, size_t count,
                           double *x, double *cost)
{
    const double plain = dlf_design_marginal_fit(m, discrete, true, count, x, cost);
    double level = 0, own_cost = 0;
    dlf_design_marginal own;
    dlf_taming tried;

    if (!dlf_taming_fit(&tried, count, x, 1))
        return NAN;
    if (discrete || !tried.knee)
        return plain;
    for (size_t r = 0; r < count; r++) {
        level += dlf_taming_log_slope(&tried, x[r]);
        x[r] = dlf_tame(&tried, x[r]);
    }
    level += dlf_design_marginal_fit(&own, false, false, count, x, &own_cost);
    if (!(level - own_cost > plain - *cost + dlf_design_nats_needed))
        return plain;
    *m = own;
    *taming = tried;
    *cost = own_cost;
    return level;
}

dlf_status dlf_design_density_fit(dlf_design_density *self, dlf_arena *arena,
                                  const dlf_prior *prior, size_t rows, const double *phi,
                                  dlf_error *err)
{
    const size_t n = prior->n;
    size_t count = 0;
    DLF_SCRATCH(scratch);
    const size_t *places = dlf_distinct_points(prior, rows, phi, &scratch, &count);
    double *points = dlf_matrix(&scratch, count, n), *column = dlf_vector(&scratch, count);
    double costs[DLF_MAX_PARAMETERS] = {0};

    *self = (dlf_design_density){.marginals = DLF_NEW(arena, dlf_design_marginal, n)};
    if (scratch.failed || !self->marginals)
        return dlf_fail_memory(err);
    for (size_t i = 0; i < n; i++) {
        double own = 0;

        for (size_t r = 0; r < count; r++) {
            column[r] = points[r * n + i] = phi[places[r] * n + i];
            own += log_own_prior(prior, i, column[r]);
        }
        const double fitted = fit_marginal(self->marginals + i, self->tamings + i,
                                           prior->discrete[i], count, column, costs + i);

        if (isnan(fitted))
            return dlf_fail_memory(err);
        self->marginals[i].as_prior = own > fitted - costs[i];
    }
    if (find_dependence(self, arena, prior, count, points, err))
        return err->code;
    if (is_prior(self, prior, count, points, costs))
        *self = (dlf_design_density){0};
    return DLF_OK;
}

void dlf_design_density_record(dlf_design_density *self, size_t n, dlf_record group)
{
    const dlf_record part = dlf_record_in(group, "copula");
    dlf_mixture *m = &self->copula;

    if (!dlf_record_has(group, "marginals", self->marginals != NULL))
        return;
    self->marginals = dlf_record_take(group, "marginals", DLF_DOUBLES, n,
                                      sizeof *self->marginals / sizeof(double), self->marginals);
    dlf_taming_record(n, self->tamings, group);
    m->n = dlf_record_rows(part, "scale", m->n);
    m->components = dlf_record_rows(part, "weights", m->components);
    for (const dlf_design_marginal *one = self->marginals; one && one < self->marginals + n; one++)
        dlf_record_require(
            group, one->bins >= (one->copula != 0) && one->bins <= DLF_DESIGN_BINS &&
                       (one->copula == 0 || (one->copula >= 1 && one->copula <= (double)m->n)));
    if (!m->n ||
        !dlf_record_require(part, m->n <= DLF_MOST_SAMPLED && m->components <= DLF_MOST_NORMALS))
        return;
    dlf_record_array(part, "min", DLF_DOUBLES, m->n, 1, m->min);
    dlf_record_array(part, "max", DLF_DOUBLES, m->n, 1, m->max);
    dlf_record_array(part, "scale", DLF_DOUBLES, m->n, 1, m->scale);
    dlf_record_array(part, "weights", DLF_DOUBLES, m->components, 1, m->weights);
    dlf_record_doubles(part, "means", m->components, m->n, &m->means);
    dlf_record_doubles(part, "roots", m->components * m->n, m->n, &m->covariances);
}
