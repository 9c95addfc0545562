#include "core/infer/posterior.h"

#include "core/infer/combined.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/problem/hints.h"
#include "core/sample/peak.h"

#include <math.h>

enum { MOST_SAMPLES_FOR_ERRORS = 2048, FEWEST_FOR_CHAIN = 1000 };

/* Nuisances that are inputs are later integrated out about the draws' moments, however few samples
 * the job keeps. */
static size_t count_draws(const dlf_method *method)
{
    const bool integrated = dlf_has_nuisances(&method->summary->inputs);

    return dlf_max(method->problem->samples, integrated ? FEWEST_FOR_CHAIN : 0);
}

/* False if out of memory. */
static bool note_chain(dlf_method *method, const dlf_sampling *sampling, const double *drawn)
{
    const size_t n = method->problem->prior->n;
    const size_t count = dlf_min(count_draws(method), (size_t)100 * FEWEST_FOR_CHAIN);
    DLF_SCRATCH(arena);
    double *phi = dlf_matrix(&arena, count, n);

    method->chain_mean = dlf_vector(&method->arena, n);
    method->chain_covariance = dlf_matrix(&method->arena, n, n);
    if (!phi || method->arena.failed)
        return false;
    for (size_t r = 0; r < count; r++)
        dlf_space_expand(&sampling->likelihood.space, 1, drawn + r * sampling->target.n,
                         dlf_summary_point(method->summary), phi + r * n);
    dlf_moments(count, n, phi, NULL, method->chain_mean, method->chain_covariance);
    if (!dlf_learns(method->problem) || method->problem->amortised)
        return true;
    const dlf_prior *prior = method->problem->prior;

    method->landmarks = dlf_matrix(&method->arena, DLF_LANDMARKS, prior->n_theta);
    for (size_t k = 0; method->landmarks && k < DLF_LANDMARKS; k++)
        dlf_prior_get_theta(prior, phi + k * count / DLF_LANDMARKS * n,
                            method->landmarks + k * prior->n_theta);
    return method->landmarks != NULL;
}

static bool keep_samples(dlf_method *method, const dlf_sampling *sampling, const double *drawn,
                         dlf_posterior *out)
{
    const dlf_space *space = &sampling->likelihood.space;
    const size_t width = sampling->target.n;
    const dlf_problem *problem = method->problem;
    const dlf_prior *prior = problem->prior;
    const dlf_summary *summary = method->summary;
    const double *point = dlf_summary_point(summary);

    double best[DLF_MAX_PARAMETERS];

    out->count = problem->samples;
    for (size_t r = 0; r < out->count; r++)
        dlf_space_expand(space, 1, drawn + r * width, point, out->samples + r * prior->n);
    if (method->type->target)
        method->drawn =
            dlf_copy(&method->arena, dlf_min(out->count, MOST_SAMPLES_FOR_ERRORS) * width, drawn);
    if (method->arena.failed || !dlf_find_peak(&sampling->target, space, out->count, drawn, best))
        return false;
    for (size_t a = 0; a < space->n; a++)
        out->best[space->place[a]] = best[a];
    if (dlf_has_nuisances(&summary->inputs) && !note_chain(method, sampling, drawn))
        return false;
    /* Hardened summaries forget the nuisances, so a chain's draws of them are the prior's. */
    out->joint = dlf_has_nuisances(space) && !problem->amortised &&
                 !(dlf_learns(problem) && dlf_forgets_nuisances(summary));
    for (size_t r = 0; !out->joint && !problem->amortised && r < out->count; r++)
        for (size_t a = 0; a < prior->n_eta; a++)
            out->samples[r * prior->n + prior->eta[a]] = point[prior->eta[a]];
    return true;
}

static bool is_costly(const dlf_method *method)
{
    bool costly = method->summary->direct;

    for (size_t k = 0; k < method->problem->n_parts; k++)
        costly |= method->problem->parts[k].method->summary->direct;
    return costly;
}

static dlf_sampler *create_sampler(const dlf_sampling *self, const dlf_method *method)
{
    const dlf_problem *p = method->problem;
    const dlf_effort effort = is_costly(method) ? DLF_SPARING : DLF_THOROUGH;
    const uint64_t seed = dlf_subseed(p->seed, DLF_FOR_POSTERIOR, 0);

    return method->type->target
               ? dlf_sampler_create(&self->target, count_draws(method), effort, seed)
               : dlf_rows_sampler(method->rows, &self->likelihood, count_draws(method), effort,
                                  seed);
}

/* Sets *drawn, unless the method leaves it to the sampler. False if out of memory. */
static bool draw_directly(const dlf_sampling *self, dlf_method *method, dlf_posterior *out,
                          bool *drawn)
{
    const dlf_problem *p = method->problem;
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_POSTERIOR, 0);
    DLF_SCRATCH(arena);
    double *x = dlf_matrix(&arena, count_draws(method), self->target.n);

    out->convergence = (dlf_convergence){(double)p->samples, 1};
    return x &&
           method->type->draw(method, method->summary->observed, count_draws(method), &rng, x,
                              drawn) &&
           (!*drawn || keep_samples(method, self, x, out));
}

dlf_status dlf_sampling_step(dlf_sampling *self, dlf_method *method, dlf_executor *executor,
                             dlf_posterior *out, bool *done, dlf_error *err)
{
    if (!self->sampler && !self->prepared && method->type->prepare)
        return method->type->prepare(method, executor, &self->prepared, err);
    if (!self->sampler) {
        self->prepared = false;
        self->likelihood = dlf_observed_likelihood(method);
        self->target =
            method->type->target ? method->type->target(method) : dlf_target_of(&self->likelihood);
        if (method->type->draw && !draw_directly(self, method, out, done))
            return dlf_fail_memory(err);
        if (*done)
            return DLF_OK;
        self->sampler = create_sampler(self, method);
        if (!self->sampler)
            return dlf_fail_memory(err);
    }
    if (dlf_sampler_step(self->sampler, executor, err))
        return err->code;
    const double *drawn = dlf_sampler_samples(self->sampler);

    if (!drawn)
        return DLF_OK;
    const bool kept = keep_samples(method, self, drawn, out);

    out->convergence = dlf_sampler_convergence(self->sampler);
    if (count_draws(method) > out->count)
        out->convergence.ess = fmin(out->convergence.ess, (double)out->count);
    dlf_sampler_free(self->sampler);
    self->sampler = NULL;
    *done = true;
    return kept ? DLF_OK : dlf_fail_memory(err);
}

const double *dlf_unwrapped_samples(const dlf_posterior *posterior, const dlf_prior *prior,
                                    dlf_arena *arena)
{
    if (dlf_dot(prior->n, prior->period, prior->period) == 0)
        return posterior->samples;
    double *samples = dlf_copy(arena, posterior->count * prior->n, posterior->samples);

    dlf_prior_unwrap(prior, posterior->count, samples);
    return samples;
}

/* The sd of x[count] with this stride, and its kurtosis. */
static double spread_of(size_t count, const double *x, size_t stride, double *kurtosis)
{
    double offset = 0, variance = 0;

    for (size_t s = 0; s < count; s++)
        offset += (x[s * stride] - x[0]) / (double)count;
    for (size_t s = 0; s < count; s++)
        variance += pow(x[s * stride] - x[0] - offset, 2) / (double)count;
    *kurtosis = variance > 0 ? 0 : 1;
    for (size_t s = 0; variance > 0 && s < count; s++)
        *kurtosis += pow(pow(x[s * stride] - x[0] - offset, 2) / variance, 2) / (double)count;
    return sqrt(variance);
}

dlf_status dlf_measure_errors(dlf_posterior *posterior, const dlf_method *method, double effective,
                              dlf_error *err)
{
    const dlf_prior *prior = method->problem->prior;
    dlf_summary *summary = method->summary;

    DLF_SCRATCH(arena);
    const double *samples = dlf_unwrapped_samples(posterior, prior, &arena);

    if (!samples ||
        (method->type->errors &&
         !method->type->errors(method, dlf_min(posterior->count, MOST_SAMPLES_FOR_ERRORS), samples,
                               posterior->learning)))
        return dlf_fail_memory(err);
    if (!summary->errors) {
        summary->errors = dlf_vector(&summary->arena, prior->n_theta);
        if (!summary->errors)
            return dlf_fail_memory(err);
        if (summary->type->measure_errors &&
            summary->type->measure_errors(summary, method->rows, err))
            return err->code;
    }
    for (size_t i = 0, a = 0; i < prior->n; i++) {
        dlf_moment_errors *learning = &posterior->learning[i];
        double kurtosis = 0;
        const double sd = posterior->sd[i] =
            spread_of(posterior->count, samples + i, prior->n, &kurtosis);

        if (a < prior->n_theta && prior->theta[a] == i)
            learning->mean = hypot(learning->mean, sd * summary->errors[a++]);
        posterior->errors[i] = (dlf_moment_errors){
            hypot(learning->mean, sd / sqrt(effective)),
            hypot(learning->sd, sd * sqrt(fmax(kurtosis - 1, 0) / (4 * effective)))};
    }
    return DLF_OK;
}

double dlf_worst_error(const dlf_posterior *posterior, const dlf_prior *prior, double effective,
                       size_t *which)
{
    double worst = -1;

    for (size_t a = 0; a < prior->n_theta; a++) {
        const double sd = dlf_width_of(posterior, prior, prior->theta[a]);
        const double error = sd > 0 ? posterior->learning[prior->theta[a]].mean / sd : INFINITY;

        if (!(error <= worst)) {
            worst = error;
            *which = a;
        }
    }
    return hypot(worst, 1 / sqrt(effective));
}
