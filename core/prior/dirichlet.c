/* Shares that sum to one. They have no density in all their dimensions, which every method needs,
 * so here they are multiplied by a sum that varies a little about 1. Only their ratios count:
 * whatever goes to a simulator or into a result is closed first. */
#include "core/prior/prior.h"

#include "core/math/group.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <gsl/gsl_sf_gamma.h>
#include <math.h>

/* Of the sum's logarithm. Less would make the density too thin to sample, and more would bend a
 * narrow posterior into a cone. */
static const double sum_sd = 0.03;

/* Shares that are this near a sum of one stay as they are, so closing them twice changes no bit. */
static const double rounding = 1e-12;

typedef struct {
    size_t n;
    const double *alpha;
    double log_norm;
} state;

static double sum_of(size_t n, const double *x)
{
    double sum = 0;

    for (size_t a = 0; a < n; a++)
        sum += x[a];
    return sum;
}

static double log_density_of_sum(double log_sum)
{
    return -pow(log_sum / sum_sd, 2) / 2 - log(sum_sd) - DLF_LOG_2PI / 2;
}

static dlf_status init(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                       dlf_error *err)
{
    const size_t n = block->count;
    const double *alpha = spec->settings[0], total = sum_of(n, alpha);
    state *s = DLF_NEW(&prior->arena, state, 1);
    double *precision = dlf_matrix(&prior->arena, n, n);

    if (n < 2)
        return dlf_fail(err, DLF_EINVAL, "a dirichlet prior needs at least two \"parameters\"");
    if (block->n_theta % n)
        return dlf_fail(err, DLF_EINVAL,
                        "the shares of a dirichlet prior depend on each other, so make them all "
                        "nuisances, or none of them");
    if (prior->arena.failed)
        return dlf_fail_memory(err);
    *s = (state){n, dlf_copy(&prior->arena, n, alpha), gsl_sf_lngamma(total)};
    block->state = s;
    for (size_t a = 0, i = block->first; a < n; a++, i++) {
        s->log_norm -= gsl_sf_lngamma(alpha[a]);
        prior->low[i] = prior->min[i] = 0;
        prior->high[i] = prior->max[i] = exp(6 * sum_sd);
        prior->median[i] = prior->mean[i] = alpha[a] / total;
        for (size_t b = 0; b < n; b++)
            precision[a * n + b] = prior->mean[i] * (((a == b) - alpha[b] / total) / (total + 1) +
                                                     alpha[b] / total * sum_sd * sum_sd);
    }
    if (!s->alpha || !dlf_pseudo_invert(n, precision))
        return dlf_fail_memory(err);
    for (size_t j = 0; j < n * n; j++)
        prior->precision[(block->first + j / n) * prior->n + block->first + j % n] = precision[j];
    return DLF_OK;
}

static double log_marginal(const void *self, size_t count, const double *x)
{
    const state *s = self;
    const double log_sum = log(sum_of(count, x));
    double level = s->log_norm + log_density_of_sum(log_sum) - (double)count * log_sum;

    for (size_t a = 0; a < count; a++)
        level += x[a] > 0 ? (s->alpha[a] - 1) * (log(x[a]) - log_sum) : -INFINITY;
    return isfinite(level) && fabs(log_sum) < 6 * sum_sd ? level : -INFINITY;
}

static double draw_sum(dlf_rng *rng)
{
    return exp(sum_sd * fmin(fmax(dlf_normal(rng), -5), 5));
}

static void draw(const void *self, size_t given, dlf_rng *rng, double *x)
{
    const state *s = self;

    (void)given;
    for (size_t a = 0; a < s->n; a++)
        x[a] = fmax(dlf_chi_square(rng, 2 * s->alpha[a]), 1e-290);
    const double factor = draw_sum(rng) / sum_of(s->n, x);

    for (size_t a = 0; a < s->n; a++)
        x[a] *= factor;
}

const dlf_prior_type dlf_dirichlet_prior = {"dirichlet",    {{"alpha", DLF_POSITIVE}},
                                            DLF_NO_BOX,     .simplex = true,
                                            .robust = true, .init = init,
                                            log_marginal,   .draw = draw};

double dlf_prior_sum_of_shares(const dlf_prior *prior, size_t i, const double *phi)
{
    const dlf_prior_block *b = prior->block_of[i];

    return b->type->simplex ? sum_of(b->count, phi + b->first) : 1;
}

void dlf_prior_close(const dlf_prior *prior, size_t count, double *phi)
{
    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++)
        for (size_t r = 0; b->type->simplex && r < count; r++) {
            double *x = phi + r * prior->n + b->first;
            const double sum = sum_of(b->count, x);

            for (size_t a = 0; sum > 0 && fabs(sum - 1) > rounding && a < b->count; a++)
                x[a] /= sum;
        }
}

void dlf_prior_loosen(const dlf_prior *prior, double *phi)
{
    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++) {
        if (!b->type->simplex)
            continue;
        double *x = phi + b->first;
        dlf_rng rng = dlf_stream((uint64_t)dlf_fingerprint(b->count, x), DLF_FOR_LATENT, 0);
        const double sum = draw_sum(&rng);

        for (size_t a = 0; a < b->count; a++)
            x[a] *= sum;
    }
}

double dlf_prior_log_closed(const dlf_prior *prior, const double *theta)
{
    double phi[DLF_MAX_PARAMETERS] = {0}, level = dlf_prior_log_marginal_of_values(prior, theta);

    dlf_prior_set_theta(prior, theta, phi);
    for (const dlf_prior_block *b = prior->blocks; b < prior->blocks + prior->n_blocks; b++)
        if (b->type->simplex && b->n_theta)
            level -= fabs(sum_of(b->count, phi + b->first) - 1) < dlf_sum_rounding
                         ? log_density_of_sum(0)
                         : INFINITY;
    return level;
}
