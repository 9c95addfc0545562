#include "core/prior/prior.h"

#include "core/math/circle.h"

#include <gsl/gsl_integration.h>
#include <math.h>
#include <string.h>

dlf_prior *dlf_prior_create(size_t n)
{
    dlf_prior *prior = dlf_arena_object(sizeof *prior);

    if (!prior)
        return NULL;
    prior->n = n;
    prior->curvature = dlf_matrix(&prior->arena, n, n);
    prior->precision = dlf_matrix(&prior->arena, n, n);
    if (!prior->arena.failed)
        return prior;
    dlf_prior_free(prior);
    return NULL;
}

void dlf_prior_free(dlf_prior *prior)
{
    if (prior)
        dlf_arena_free(&prior->arena);
}

double dlf_prior_value(const dlf_prior *prior, size_t i, double coordinate)
{
    if (prior->discrete[i])
        return fmin(fmax(floor(coordinate + 0.5), prior->min[i]), prior->max[i]);
    if (prior->period[i] && !(coordinate >= prior->min[i] && coordinate <= prior->max[i]))
        return fmin(
            fmax(dlf_wrap_about(coordinate, prior->mean[i], prior->period[i]), prior->min[i]),
            prior->max[i]);
    /* exp(log(bound)) may round to just outside the bound. */
    return prior->logarithmic[i] ? fmin(fmax(exp(coordinate), prior->min[i]), prior->max[i])
                                 : coordinate;
}

double dlf_prior_coordinate(const dlf_prior *prior, size_t i, double value)
{
    if (!prior->logarithmic[i])
        return value;
    return value > 0 ? log(value) : -INFINITY;
}

void dlf_prior_values(const dlf_prior *prior, const double *coordinates, double *values)
{
    for (size_t i = 0; i < prior->n; i++)
        values[i] = dlf_prior_value(prior, i, coordinates[i]);
}

void dlf_prior_coordinates(const dlf_prior *prior, const double *values, double *coordinates)
{
    for (size_t i = 0; i < prior->n; i++)
        coordinates[i] = dlf_prior_coordinate(prior, i, values[i]);
}

void dlf_prior_get_theta(const dlf_prior *prior, const double *phi, double *theta)
{
    for (size_t a = 0; a < prior->n_theta; a++)
        theta[a] = phi[prior->theta[a]];
}

void dlf_prior_set_theta(const dlf_prior *prior, const double *theta, double *phi)
{
    for (size_t a = 0; a < prior->n_theta; a++)
        phi[prior->theta[a]] = theta[a];
}

double dlf_prior_scale(const dlf_prior *prior, size_t i, double value)
{
    const double width = prior->high[i] - prior->low[i];

    if (!prior->logarithmic[i])
        return 1 / sqrt(prior->precision[i * prior->n + i]);
    return value / sqrt(prior->curvature[i * prior->n + i] + 12 / (width * width));
}

double dlf_prior_log_excess(const dlf_prior *prior, size_t i, double u)
{
    const dlf_prior_block *block = prior->block_of[i];

    return prior->curvature[i * prior->n + i] > 0 ? 0
                                                  : block->type->log_marginal(block->state, 1, &u);
}

dlf_status dlf_prior_describe(dlf_prior *prior, size_t i, double from, double middle, double to,
                              dlf_error *err)
{
    enum { NODES = 128 };
    const double curvature = prior->curvature[i * prior->n + i], centre = prior->centre[i];
    const double at_middle = dlf_prior_log_excess(prior, i, middle);
    gsl_integration_glfixed_table *rule = gsl_integration_glfixed_table_alloc(NODES);
    double total = 0, first = 0, second = 0;

    if (!rule)
        return dlf_fail_memory(err);
    prior->median[i] = dlf_prior_value(prior, i, middle);
    for (size_t k = 0; k < NODES; k++) {
        double step = 0, weight = 0;

        gsl_integration_glfixed_point(from - middle, to - middle, k, &step, &weight, rule);
        const double offset = prior->logarithmic[i] ? prior->median[i] * expm1(step) : step;

        weight *= exp(dlf_prior_log_excess(prior, i, middle + step) - at_middle -
                      curvature * step * (step / 2 + middle - centre)) /
                  (to - from);
        total += weight;
        first += weight * offset;
        second += weight * offset * offset;
    }
    gsl_integration_glfixed_table_free(rule);
    first /= total;
    prior->mean[i] = prior->median[i] + first;
    prior->precision[i * prior->n + i] = 1 / (second / total - first * first);
    return DLF_OK;
}

dlf_status dlf_prior_add(dlf_prior *prior, const dlf_prior_spec *spec, dlf_error *err)
{
    const size_t first = prior->n_theta + prior->n_eta, m = spec->count;
    dlf_prior_block *block = &prior->blocks[prior->n_blocks++];

    *block =
        (dlf_prior_block){spec->type, .first = first, .index = DLF_NEW(&prior->arena, size_t, m)};
    if (prior->arena.failed)
        return dlf_fail_memory(err);
    for (size_t a = 0, i = first; a < m; a++, i++) {
        prior->block_of[i] = block;
        prior->logarithmic[i] = spec->type->logarithmic;
        prior->min[i] = spec->type->logarithmic ? fmax(spec->min[a], 0) : spec->min[a];
        prior->max[i] = spec->max[a];
        prior->discrete[i] = spec->type->discrete;
        prior->period[i] = spec->periodic ? prior->max[i] - prior->min[i] : 0;
        prior->low[i] = dlf_prior_coordinate(prior, i, prior->min[i]) - 0.5 * prior->discrete[i];
        prior->high[i] = dlf_prior_coordinate(prior, i, prior->max[i]) + 0.5 * prior->discrete[i];
        if (spec->nuisance[a])
            prior->eta[prior->n_eta++] = i;
        else
            prior->theta[prior->n_theta++] = block->index[block->count++] = i;
    }
    block->n_theta = block->count;
    prior->has_shares |= spec->type->simplex;
    for (size_t a = 0; a < m; a++)
        if (spec->nuisance[a])
            block->index[block->count++] = first + a;

    if (spec->type->init(prior, block, spec, err))
        return err->code;
    for (size_t i = first; i < first + m; i++) {
        const double precision = prior->precision[i * prior->n + i];

        if (!isnormal(precision) || precision < 0 || !isfinite(prior->mean[i]))
            return dlf_fail(err, DLF_EINVAL,
                            "this prior is too wide or too narrow for double precision; rescale "
                            "the parameter");
        if (dlf_prior_scale(prior, i, prior->median[i]) < 1e-13 * fabs(prior->median[i]))
            return dlf_fail(err, DLF_EINVAL,
                            "this prior is narrower than double precision can resolve; put the "
                            "parameter in \"fixed\" instead");
    }
    return DLF_OK;
}

bool dlf_prior_suits_hardening(const dlf_prior *prior)
{
    for (const size_t *i = prior->eta; i < prior->eta + prior->n_eta; i++)
        if (prior->block_of[*i]->type->robust || prior->discrete[*i] || prior->period[*i])
            return false;
    return !prior->constraints.any_on_nuisances;
}

bool dlf_prior_may_be_wild(const dlf_prior *prior)
{
    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++)
        if (b->type->robust)
            return true;
    return false;
}

void dlf_prior_unwrap(const dlf_prior *prior, size_t count, double *phi)
{
    for (size_t i = 0; phi && i < prior->n; i++)
        if (prior->period[i])
            dlf_unwrap(count, phi + i, prior->n, prior->min[i], prior->period[i]);
}

/* The log of the chance that the nuisances meet the constraints, at the theta of the values phi. */
static double log_chance(const dlf_prior *prior, const double *phi)
{
    double theta[DLF_MAX_PARAMETERS] = {0};

    if (!prior->constraints.any_on_nuisances)
        return 0;
    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        theta[*i] = phi[*i];
    return log(dlf_cuts_chance(&prior->constraints, prior->n, theta, &(size_t){0}));
}

/* What the constraints add to the log density of the coordinates u, or of their theta alone. */
static double log_cut(const dlf_prior *prior, const double *u, bool whole)
{
    const dlf_cuts *c = &prior->constraints;
    double phi[DLF_MAX_PARAMETERS];

    if (!c->count)
        return 0;
    dlf_prior_values(prior, u, phi);
    if (!dlf_cuts_met(c, prior->n, phi, false) || (whole && !dlf_cuts_met(c, prior->n, phi, true)))
        return -INFINITY;
    return (whole ? 0 : log_chance(prior, phi)) - c->log_share;
}

/* The log density of the block's first `count` parameters. */
static double block_log_density(const dlf_prior_block *block, size_t count, const double *phi)
{
    double x[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < count; a++)
        x[a] = phi[block->index[a]];
    return count ? block->type->log_marginal(block->state, count, x) : 0;
}

double dlf_prior_log_density(const dlf_prior *prior, const double *phi)
{
    double sum = 0;

    for (size_t b = 0; b < prior->n_blocks; b++)
        sum += block_log_density(&prior->blocks[b], prior->blocks[b].count, phi);
    return sum + log_cut(prior, phi, true);
}

static double log_conditional(const dlf_prior *prior, const double *phi)
{
    double x[DLF_MAX_PARAMETERS], sum = 0;

    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++) {
        if (b->n_theta == 0) {
            sum += block_log_density(b, b->count, phi);
        } else if (b->n_theta < b->count) {
            for (size_t a = 0; a < b->count; a++)
                x[a] = phi[b->index[a]];
            sum += b->type->log_conditional(b->state, b->n_theta, x);
        }
    }
    return sum;
}

double dlf_prior_log_marginal(const dlf_prior *prior, const double *theta)
{
    double phi[DLF_MAX_PARAMETERS], sum = 0;

    memset(phi, 0, prior->n * sizeof *phi);
    dlf_prior_set_theta(prior, theta, phi);
    for (size_t b = 0; b < prior->n_blocks; b++)
        sum += block_log_density(&prior->blocks[b], prior->blocks[b].n_theta, phi);
    return isfinite(sum) ? sum + log_cut(prior, phi, false) : sum;
}

double dlf_prior_log_marginal_of_values(const dlf_prior *prior, const double *theta)
{
    double coordinates[DLF_MAX_PARAMETERS], log_jacobian = 0;

    for (size_t a = 0; a < prior->n_theta; a++) {
        coordinates[a] = dlf_prior_coordinate(prior, prior->theta[a], theta[a]);
        if (!isfinite(coordinates[a]) ||
            (prior->discrete[prior->theta[a]] && theta[a] != floor(theta[a])))
            return -INFINITY;
        if (prior->logarithmic[prior->theta[a]])
            log_jacobian -= coordinates[a];
    }
    return dlf_prior_log_marginal(prior, coordinates) + log_jacobian;
}

double dlf_prior_log_conditional_of_values(const dlf_prior *prior, const double *phi)
{
    double u[DLF_MAX_PARAMETERS], sum = 0;

    dlf_prior_coordinates(prior, phi, u);
    for (size_t a = 0; a < prior->n_eta; a++)
        sum -= prior->logarithmic[prior->eta[a]] ? u[prior->eta[a]] : 0;
    sum += log_conditional(prior, u);
    if (prior->constraints.any_on_nuisances)
        sum -= dlf_cuts_met(&prior->constraints, prior->n, phi, true)
                   ? fmax(log_chance(prior, phi), -log(DLF_CONSTRAINT_DRAWS))
                   : INFINITY;
    return isnan(sum) ? -INFINITY : sum;
}
