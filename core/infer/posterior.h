/* Samples a method's posterior, and measures how far other seeds would move it. */
#pragma once

#include "core/infer/method.h"
#include "core/sample/sampler.h"

typedef struct {
    size_t count;
    double *samples; /* [count][prior->n], values */
    /* Of each parameter's mean and sd: in all, and without the sampler's part. */
    dlf_moment_errors errors[DLF_MAX_PARAMETERS], learning[DLF_MAX_PARAMETERS];
    double sd[DLF_MAX_PARAMETERS];
    bool joint; /* whether the nuisances were sampled with theta, not recovered afterwards */
    dlf_convergence convergence;
    double best[DLF_MAX_PARAMETERS]; /* phi at the peak, of which only what was sampled is meant */
} dlf_posterior;

/* Start it zeroed, and free its sampler if it is abandoned. */
typedef struct {
    dlf_tempered likelihood;
    dlf_target target;
    bool prepared;
    dlf_sampler *sampler;
} dlf_sampling;

/* Once it sets *done, its sampler is NULL again, and *out has samples in the room that it came
 * with. Unless those are `joint`, their nuisances are still to be recovered. */
dlf_status dlf_sampling_step(dlf_sampling *self, dlf_method *method, dlf_executor *executor,
                             dlf_posterior *out, bool *done, dlf_error *err);

/* With each periodic parameter about its mean. NULL if out of memory. */
const double *dlf_unwrapped_samples(const dlf_posterior *posterior, const dlf_prior *prior,
                                    dlf_arena *arena);

/* The sd to hold errors against. A discrete parameter that is certain still has its cell. */
static inline double dlf_width_of(const dlf_posterior *posterior, const dlf_prior *prior, size_t i)
{
    return prior->discrete[i] && posterior->sd[i] < 0.5 ? 0.5 : posterior->sd[i];
}

/* Sets the errors and sds, for samples that are worth `effective` independent ones. The estimate of
 * a score, the learning of the likelihood and the sampler each add their part. */
dlf_status dlf_measure_errors(dlf_posterior *posterior, const dlf_method *method, double effective,
                              dlf_error *err);

/* The largest error of a mean of theta, in sds, with a sampler's own for `effective` samples. Sets
 * *which to its place in theta. */
double dlf_worst_error(const dlf_posterior *posterior, const dlf_prior *prior, double effective,
                       size_t *which);
