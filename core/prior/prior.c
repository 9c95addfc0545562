#include "core/prior/prior.h"

#include "core/math/covariance.h"

#include <gsl/gsl_integration.h>
#include <math.h>

const dlf_prior_type dlf_prior_types[4] = {
    {.name = "uniform"},
    {.name = "log_uniform", .logarithmic = true},
    {.name = "normal", .normal = true},
    {.name = "log_normal", .normal = true, .logarithmic = true},
};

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

double dlf_prior_scale(const dlf_prior *prior, size_t i, double value)
{
    const double width = prior->high[i] - prior->low[i];

    if (!prior->logarithmic[i])
        return 1 / sqrt(prior->precision[i * prior->n + i]);
    return value / sqrt(prior->curvature[i * prior->n + i] + 12 / (width * width));
}

/* The median, mean and variance of a lone parameter's value, by Gauss-Legendre quadrature. */
static dlf_status describe_one(dlf_prior *prior, const dlf_prior_block *block, dlf_error *err)
{
    enum { NODES = 128 };
    const size_t i = block->index[0];
    const double curvature = prior->curvature[i * prior->n + i], centre = prior->centre[i];
    double from = prior->low[i], to = prior->high[i], middle = from / 2 + to / 2;

    if (block->normal.n) {
        const double sd = block->normal.factor[0];
        const double a = (from - centre) / sd, b = (to - centre) / sd;
        const double peak = fmin(fmax(0, a), b), reach = sqrt(peak * peak + 100);

        middle = centre + sd * dlf_normal_quantile(a, b, 0.5);
        from = fmax(from, centre - sd * reach);
        /* The square of a log-normal value has its weight 2 sd^2 further up. */
        to = fmin(to, centre + sd * (reach + (prior->logarithmic[i] ? 2 * sd : 0)));
    }
    prior->median[i] = dlf_prior_value(prior, i, middle);

    gsl_integration_glfixed_table *rule = gsl_integration_glfixed_table_alloc(NODES);
    double total = 0, first = 0, second = 0;

    if (!rule)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < NODES; k++) {
        double step = 0, weight = 0;

        gsl_integration_glfixed_point(from - middle, to - middle, k, &step, &weight, rule);
        const double offset = prior->logarithmic[i] ? prior->median[i] * expm1(step) : step;

        weight *= exp(-curvature * step * (step / 2 + middle - centre)) / (to - from);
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

static dlf_status describe_many(dlf_prior *prior, const dlf_prior_block *block, double *precision,
                                dlf_error *err)
{
    double median[DLF_MAX_PARAMETERS], mean[DLF_MAX_PARAMETERS];
    const size_t *index = block->index, m = block->count;

    if (dlf_truncated_describe(&block->normal, median, mean, precision, err))
        return err->code;
    for (size_t a = 0; a < m; a++) {
        prior->median[index[a]] = median[a];
        prior->mean[index[a]] = mean[a];
        for (size_t b = 0; b < m; b++)
            prior->precision[index[a] * prior->n + index[b]] = precision[a * m + b];
    }
    return DLF_OK;
}

/* `first` is the position in phi of the spec's first parameter; scratch holds count^2. */
static dlf_status add_normal(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                             size_t first, double *scratch, dlf_error *err)
{
    double mean[DLF_MAX_PARAMETERS], low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS];
    const size_t *index = block->index, m = block->count;

    /* Checked in the user's order first, so that an error names the user's row. */
    for (size_t k = 0; k < m * m; k++)
        scratch[k] = spec->covariance[k];
    if (dlf_covariance_factor(m, scratch, err))
        return err->code;
    for (size_t a = 0; a < m; a++) {
        mean[a] = prior->centre[index[a]] = spec->mean[index[a] - first];
        low[a] = prior->low[index[a]];
        high[a] = prior->high[index[a]];
        for (size_t b = 0; b < m; b++)
            scratch[a * m + b] = spec->covariance[(index[a] - first) * m + index[b] - first];
    }
    if (dlf_truncated_init(&block->normal, &prior->arena, m, mean, scratch, low, high, err))
        return err->code;
    for (size_t a = 0; a < m; a++)
        for (size_t b = 0; b < m; b++)
            prior->curvature[index[a] * prior->n + index[b]] = block->normal.precision[a * m + b];
    return DLF_OK;
}

dlf_status dlf_prior_add(dlf_prior *prior, const dlf_prior_spec *spec, dlf_error *err)
{
    const size_t first = prior->n_theta + prior->n_eta, m = spec->count;
    dlf_prior_block *block = &prior->blocks[prior->n_blocks++];
    double *scratch = dlf_matrix(&prior->arena, m, m);

    block->index = DLF_NEW(&prior->arena, size_t, m);
    if (prior->arena.failed)
        return dlf_fail_memory(err);
    for (size_t a = 0, i = first; a < m; a++, i++) {
        prior->logarithmic[i] = spec->type->logarithmic;
        prior->min[i] = spec->type->logarithmic ? fmax(spec->min[a], 0) : spec->min[a];
        prior->max[i] = spec->max[a];
        prior->low[i] = dlf_prior_coordinate(prior, i, prior->min[i]);
        prior->high[i] = dlf_prior_coordinate(prior, i, prior->max[i]);
        if (spec->nuisance[a])
            prior->eta[prior->n_eta++] = i;
        else
            prior->theta[prior->n_theta++] = block->index[block->count++] = i;
    }
    block->n_theta = block->count;
    for (size_t a = 0; a < m; a++)
        if (spec->nuisance[a])
            block->index[block->count++] = first + a;

    if (spec->type->normal && add_normal(prior, block, spec, first, scratch, err))
        return err->code;
    if (m == 1 ? describe_one(prior, block, err) : describe_many(prior, block, scratch, err))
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

/* The log density of the block's first `count` parameters. */
static double block_log_density(const dlf_prior *prior, const dlf_prior_block *block, size_t count,
                                const double *phi)
{
    double x[DLF_MAX_PARAMETERS];

    if (count == 0)
        return 0;
    if (!block->normal.n) {
        const size_t i = block->index[0];
        const bool inside = phi[i] >= prior->low[i] && phi[i] <= prior->high[i];

        return inside ? -log(prior->high[i] - prior->low[i]) : -INFINITY;
    }
    for (size_t a = 0; a < count; a++)
        x[a] = phi[block->index[a]];
    return dlf_truncated_log_density(&block->normal, count, x);
}

double dlf_prior_log_density(const dlf_prior *prior, const double *phi)
{
    double sum = 0;

    for (size_t b = 0; b < prior->n_blocks; b++)
        sum += block_log_density(prior, &prior->blocks[b], prior->blocks[b].count, phi);
    return sum;
}

static double log_conditional(const dlf_prior *prior, const double *phi)
{
    double x[DLF_MAX_PARAMETERS], sum = 0;

    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++) {
        if (b->n_theta == 0) {
            sum += block_log_density(prior, b, b->count, phi);
        } else if (b->n_theta < b->count) {
            for (size_t a = 0; a < b->count; a++)
                x[a] = phi[b->index[a]];
            sum += dlf_truncated_log_conditional(&b->normal, b->n_theta, x);
        }
    }
    return sum;
}

double dlf_prior_log_marginal(const dlf_prior *prior, const double *theta)
{
    double phi[DLF_MAX_PARAMETERS], sum = 0;

    for (size_t a = 0; a < prior->n_theta; a++)
        phi[prior->theta[a]] = theta[a];
    for (size_t b = 0; b < prior->n_blocks; b++)
        sum += block_log_density(prior, &prior->blocks[b], prior->blocks[b].n_theta, phi);
    return sum;
}

double dlf_prior_log_marginal_of_values(const dlf_prior *prior, const double *theta)
{
    double coordinates[DLF_MAX_PARAMETERS], log_jacobian = 0;

    for (size_t a = 0; a < prior->n_theta; a++) {
        coordinates[a] = dlf_prior_coordinate(prior, prior->theta[a], theta[a]);
        if (!isfinite(coordinates[a]))
            return -INFINITY;
        if (prior->logarithmic[prior->theta[a]])
            log_jacobian -= coordinates[a];
    }
    return dlf_prior_log_marginal(prior, coordinates) + log_jacobian;
}

double dlf_prior_log_conditional_of_values(const dlf_prior *prior, const double *phi)
{
    double u[DLF_MAX_PARAMETERS], sum = 0;

    for (size_t i = 0; i < prior->n; i++)
        u[i] = dlf_prior_coordinate(prior, i, phi[i]);
    for (size_t a = 0; a < prior->n_eta; a++)
        sum -= prior->logarithmic[prior->eta[a]] ? u[prior->eta[a]] : 0;
    sum += log_conditional(prior, u);
    return isnan(sum) ? -INFINITY : sum;
}

static void block_draw(const dlf_prior *prior, const dlf_prior_block *block, size_t given,
                       dlf_rng *rng, double *phi)
{
    double x[DLF_MAX_PARAMETERS];

    if (given == block->count)
        return;
    if (!block->normal.n) {
        const size_t i = block->index[0];

        phi[i] = fmin(prior->low[i] + dlf_uniform(rng) * (prior->high[i] - prior->low[i]),
                      prior->high[i]);
        return;
    }
    for (size_t a = 0; a < given; a++)
        x[a] = phi[block->index[a]];
    dlf_truncated_draw(&block->normal, given, rng, x);
    for (size_t a = given; a < block->count; a++)
        phi[block->index[a]] = x[a];
}

void dlf_prior_draw(const dlf_prior *prior, dlf_rng *rng, double *phi)
{
    for (size_t b = 0; b < prior->n_blocks; b++)
        block_draw(prior, &prior->blocks[b], 0, rng, phi);
}

void dlf_prior_draw_nuisances(const dlf_prior *prior, dlf_rng *rng, double *phi)
{
    for (size_t b = 0; b < prior->n_blocks; b++)
        block_draw(prior, &prior->blocks[b], prior->blocks[b].n_theta, rng, phi);
}

double dlf_prior_mass_outside(const dlf_prior *prior, size_t i, double low, double high)
{
    enum { DRAWS = 4000 };
    const dlf_prior_block *block = prior->blocks;
    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, i);
    double phi[DLF_MAX_PARAMETERS] = {0}, outside = 0;

    for (size_t first = 0; first + block->count <= i; block++)
        first += block->count;
    for (int draw = 0; draw < DRAWS; draw++) {
        block_draw(prior, block, 0, &rng, phi);
        outside +=
            dlf_prior_value(prior, i, phi[i]) < low || dlf_prior_value(prior, i, phi[i]) > high;
    }
    return outside / DRAWS;
}
