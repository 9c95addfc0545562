#include "core/prior/prior.h"

#include <math.h>

enum { LOW, HIGH, LOG_DENSITY, FIELDS };

static dlf_status init(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                       dlf_error *err)
{
    const double low = prior->low[block->first], high = prior->high[block->first];

    (void)spec;
    block->state = dlf_copy(&prior->arena, FIELDS, (double[]){low, high, -log(high - low)});
    return block->state
               ? dlf_prior_describe(prior, block->first, low, low / 2 + high / 2, high, err)
               : dlf_fail_memory(err);
}

static double log_marginal(const void *state, size_t count, const double *x)
{
    const double *box = state;

    (void)count;
    return *x >= box[LOW] && *x <= box[HIGH] ? box[LOG_DENSITY] : -INFINITY;
}

static void draw(const void *state, size_t given, dlf_rng *rng, double *x)
{
    const double *box = state;

    x[given] = fmin(box[LOW] + dlf_uniform(rng) * (box[HIGH] - box[LOW]), box[HIGH]);
}

const dlf_prior_type dlf_uniform_prior = {"uniform",    .box = DLF_NEEDED_BOX, .circular = true,
                                          .init = init, log_marginal,          .draw = draw};
const dlf_prior_type dlf_log_uniform_prior = {"log_uniform",       .box = DLF_NEEDED_BOX,
                                              .logarithmic = true, .init = init,
                                              log_marginal,        .draw = draw};
