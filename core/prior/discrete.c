/* Whole numbers. The coordinate is continuous and the value is its nearest whole number, so each
 * value's probability is spread evenly over a cell of width 1, and every sampler serves. */
#include "core/prior/prior.h"

#include <math.h>

typedef struct {
    double min, count;
    const double *probabilities; /* [count]; NULL if they are equal */
} state;

static dlf_status keep(dlf_prior *prior, dlf_prior_block *block, state s, dlf_error *err)
{
    state *kept = DLF_NEW(&prior->arena, state, 1);

    if (!kept)
        return dlf_fail_memory(err);
    *kept = s;
    block->state = kept;
    return DLF_OK;
}

static dlf_status init_integer(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                               dlf_error *err)
{
    const size_t i = block->first;
    const double min = *spec->min, max = *spec->max, count = max - min + 1;

    if (min != floor(min) || max != floor(max) || fmax(-min, max) > 1e12)
        return dlf_fail(err, DLF_EINVAL,
                        "\"min\" and \"max\" must be whole numbers, of at most 12 digits");
    prior->mean[i] = (min + max) / 2;
    prior->median[i] = floor(prior->mean[i]);
    prior->precision[i * prior->n + i] = 12 / (count * count - 1);
    return keep(prior, block, (state){min, count, NULL}, err);
}

static dlf_status init_categorical(dlf_prior *prior, dlf_prior_block *block,
                                   const dlf_prior_spec *spec, dlf_error *err)
{
    const size_t i = block->first, count = spec->length;
    double *p = dlf_copy(&prior->arena, count, spec->settings[0]);
    double total = 0, below = 0, mean = 0, variance = 0;
    size_t possible = 0;

    if (!p)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++) {
        total += p[k] >= 0 ? p[k] : NAN;
        possible += p[k] > 0;
    }
    if (!isfinite(total) || possible < 2)
        return dlf_fail(err, DLF_EINVAL,
                        "no weight may be negative, and at least two must be positive; \"fixed\" "
                        "holds a parameter still");
    for (size_t k = 0; k < count; k++) {
        p[k] /= total;
        mean += p[k] * (double)k;
        prior->median[i] = below < 0.5 ? (double)k : prior->median[i];
        below += p[k];
    }
    for (size_t k = 0; k < count; k++)
        variance += p[k] * pow((double)k - mean, 2);
    prior->mean[i] = mean;
    prior->precision[i * prior->n + i] = 1 / fmax(variance, 0.25);
    return keep(prior, block, (state){0, (double)count, p}, err);
}

static double log_marginal(const void *self, size_t count, const double *x)
{
    const state *s = self;
    const double cell = floor(*x + 0.5) - s->min;

    (void)count;
    if (!(cell >= 0 && cell < s->count))
        return -INFINITY;
    return s->probabilities ? log(s->probabilities[(size_t)cell]) : -log(s->count);
}

static void draw(const void *self, size_t given, dlf_rng *rng, double *x)
{
    const state *s = self;

    do {
        const size_t cell = s->probabilities
                                ? dlf_choose(rng, (size_t)s->count, s->probabilities, 1)
                                : dlf_below(rng, (size_t)s->count);

        x[given] = s->min + (double)cell + dlf_uniform(rng) - 0.5;
    } while (!isfinite(log_marginal(s, 1, x + given)));
}

const dlf_prior_type dlf_integer_prior = {"integer",        .box = DLF_NEEDED_BOX,
                                          .discrete = true, .init = init_integer,
                                          log_marginal,     .draw = draw};
const dlf_prior_type dlf_categorical_prior = {
    "categorical",  {{"weights", DLF_LIST}},  .box = DLF_NO_BOX, .discrete = true,
    .robust = true, .init = init_categorical, log_marginal,      .draw = draw};
