#include "core/math/covariance.h"
#include "core/prior/prior.h"
#include "core/prior/truncated.h"

#include <math.h>

enum { MEAN, SD };

static dlf_status describe_one(dlf_prior *prior, size_t i, double sd, dlf_error *err)
{
    const double centre = prior->centre[i];
    const double a = (prior->low[i] - centre) / sd, b = (prior->high[i] - centre) / sd;
    const double peak = fmin(fmax(0, a), b), reach = sqrt(peak * peak + 100);

    /* The square of a log-normal value has its weight 2 sd^2 further up. */
    return dlf_prior_describe(
        prior, i, fmax(prior->low[i], centre - sd * reach),
        centre + sd * dlf_normal_quantile(a, b, 0.5),
        fmin(prior->high[i], centre + sd * (reach + (prior->logarithmic[i] ? 2 * sd : 0))), err);
}

static dlf_status init(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                       dlf_error *err)
{
    const size_t *index = block->index, m = block->count, first = block->first;
    const double variance = spec->covariance ? 0 : spec->settings[SD][0] * spec->settings[SD][0];
    const double *covariance = spec->covariance ? spec->covariance : &variance;
    double mean[DLF_MAX_PARAMETERS], low[DLF_MAX_PARAMETERS], high[DLF_MAX_PARAMETERS];
    double median[DLF_MAX_PARAMETERS], *scratch = dlf_copy(&prior->arena, m * m, covariance);
    dlf_truncated *normal = DLF_NEW(&prior->arena, dlf_truncated, 1);

    if (prior->arena.failed)
        return dlf_fail_memory(err);
    /* Checked in the user's order first, so that an error names the user's row. */
    if (dlf_covariance_factor(m, scratch, err))
        return err->code;
    for (size_t a = 0; a < m; a++) {
        mean[a] = prior->centre[index[a]] = spec->settings[MEAN][index[a] - first];
        low[a] = prior->low[index[a]];
        high[a] = prior->high[index[a]];
        for (size_t b = 0; b < m; b++)
            scratch[a * m + b] = covariance[(index[a] - first) * m + index[b] - first];
    }
    block->state = normal;
    if (dlf_truncated_init(normal, &prior->arena, m, mean, scratch, low, high, err) ||
        (m > 1 && dlf_truncated_describe(normal, median, mean, scratch, err)))
        return err->code;
    for (size_t k = 0; k < m * m; k++)
        prior->curvature[index[k / m] * prior->n + index[k % m]] = normal->precision[k];
    if (m == 1)
        return describe_one(prior, first, normal->factor[0], err);
    for (size_t a = 0; a < m; a++) {
        prior->median[index[a]] = median[a];
        prior->mean[index[a]] = mean[a];
        for (size_t b = 0; b < m; b++)
            prior->precision[index[a] * prior->n + index[b]] = scratch[a * m + b];
    }
    return DLF_OK;
}

static double log_marginal(const void *state, size_t count, const double *x)
{
    return dlf_truncated_log_density(state, count, x);
}

static double log_conditional(const void *state, size_t given, const double *x)
{
    return dlf_truncated_log_conditional(state, given, x);
}

static void draw(const void *state, size_t given, dlf_rng *rng, double *x)
{
    dlf_truncated_draw(state, given, rng, x);
}

const dlf_prior_type dlf_normal_prior = {"normal",
                                         {{"mean", DLF_ANY}, {"sd", DLF_POSITIVE}},
                                         .correlated = true,
                                         .init = init,
                                         log_marginal,
                                         log_conditional,
                                         draw};
const dlf_prior_type dlf_log_normal_prior = {
    "log_normal",        {{"mean", DLF_ANY}, {"sd", DLF_POSITIVE}},
    .logarithmic = true, .init = init,
    log_marginal,        .draw = draw};
