/* Sequential DELFI: each round learns the likelihood of the features from all training rows. */
#include "core/base/tuning.h"
#include "core/infer/delfi/state.h"

#include <math.h>
#include <string.h>

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    dlf_likelihood_evaluate(self->model, count, values, self->observed, out, work);
}

static const dlf_likelihood *density(const dlf_method *self)
{
    return ((const dlf_delfi_state *)self->state)->likelihood;
}

/* With no features, the density is only the chance of a valid simulation. */
static void evaluate_directly(const dlf_tempered *self, size_t count, const double *phi,
                              double *out, double *work)
{
    const dlf_method *method = self->model;
    const dlf_tempered raw = method->summary->type->likelihood(method->summary, self->observed);
    double log_valid = 0;

    raw.evaluate(&raw, count, phi, out, work);
    for (size_t r = 0; density(method)->validity.members && r < count; r++) {
        dlf_likelihood_evaluate(density(method), 1, phi + r * raw.space.n, NULL, &log_valid, work);
        out[r] += log_valid;
    }
}

static dlf_tempered likelihood(const dlf_method *self, const double *data, const double *features)
{
    const dlf_summary *summary = self->summary;
    const size_t work_len = dlf_likelihood_work_len(density(self));

    if (!summary->direct)
        return (dlf_tempered){summary->inputs, density(self), features, evaluate, work_len, 1};
    return (dlf_tempered){summary->inputs,
                          self,
                          data,
                          evaluate_directly,
                          dlf_max(work_len, summary->type->likelihood(summary, data).work_len),
                          1};
}

static size_t fewest_rows(const dlf_problem *problem)
{
    return dlf_fit_fewest_rows(dlf_count_inputs(problem), dlf_count_summaries(problem));
}

static double network_floats(const dlf_estimator *e, double inputs, double summaries)
{
    const bool flow = e->type == &dlf_flow_network;
    const double units =
        (double)(e->units ? e->units : dlf_default_units((size_t)fmax(inputs, summaries)));
    const double hidden = (double)(e->layers ? e->layers : 3) * units * units;
    const double parts = e->components ? (double)e->components
                         : flow        ? DLF_TRANSFORMS
                                       : DLF_FEWEST_COMPONENTS;

    return flow ? parts * (hidden + (inputs + 3 * summaries) * units)
                : hidden + (inputs + parts * (summaries + 1) * (summaries + 2) / 2) * units;
}

/* Each member has its weights, a copy to save, and five arrays while it trains. */
static double memory(const dlf_problem *problem)
{
    const double n = (double)problem->prior->n;
    const bool joint = problem->joint_fallback && n <= DLF_MOST_JOINT_PARAMETERS;
    const double inputs = joint ? n : (double)dlf_count_inputs(problem);
    const double k = fmax((double)dlf_count_summaries(problem), joint ? n : 0);
    const double rows = (double)(problem->simulations + problem->mocks);
    double floats = 0;

    for (size_t f = 0; f < DLF_MOST_FAMILIES; f++) {
        const dlf_estimator usual = {.type = f % 2 ? &dlf_flow_network : &dlf_mixture_network};

        floats += network_floats(
            f < problem->selection.count ? &problem->selection.estimators[f] : &usual, inputs, k);
    }
    return rows * sizeof(double) * (2 * n + 8 * inputs + 15 * k + 45) +
           floats * sizeof(float) * DLF_FOLDS * 7;
}

static dlf_status start_fit(dlf_method *self, size_t round, dlf_executor *executor,
                            dlf_arena *arena, dlf_training *out, dlf_error *err)
{
    const dlf_problem *problem = self->problem;
    dlf_delfi_state *s = self->state;
    dlf_selection selection = problem->selection;
    dlf_training_set set = {0};
    size_t valid = 0;

    selection.thorough = self->rows->count == problem->simulations;
    if (!dlf_rows_valid(self->rows, problem->for_compression, SIZE_MAX, arena, &valid))
        return dlf_fail_memory(err);
    out->done = !selection.thorough && valid < fewest_rows(problem);
    if (out->done)
        return DLF_OK;
    if (!s->updating)
        memcpy(s->observed, self->summary->observed, sizeof s->observed);
    s->updating = self->summary->type->update && !s->updated;
    if (s->updating)
        return self->summary->type->update(self->summary, self->rows, executor, &s->updated, err);
    s->updated = false;
    if (dlf_delfi_training_set(self, round, arena, &set, err))
        return err->code;
    dlf_likelihood *previous = s->likelihood ? s->likelihood : s->pretrained;

    s->pretraining = selection.pretrained && !previous && set.target && set.n_summaries &&
                     !dlf_has_nuisances(&self->summary->inputs);
    if (s->pretraining && !dlf_delfi_pretraining_set(self, arena, &set))
        return dlf_fail_memory(err);
    /* A second refit is only there to truncate. */
    out->needless = round > 0 && round < problem->heritage.refits && !set.wanted;
    return out->needless
               ? DLF_OK
               : dlf_fit_create(&set, &selection, previous,
                                dlf_subseed(problem->seed, DLF_FOR_TRAINING, round), &s->fit, err);
}

static dlf_status train(dlf_method *self, size_t round, dlf_executor *executor, dlf_training *out,
                        dlf_error *err)
{
    dlf_delfi_state *s = self->state;
    dlf_likelihood *learned = NULL;
    DLF_SCRATCH(arena);
    const dlf_status status = s->fit ? dlf_fit_step(s->fit, executor, &learned, &out->losses, err)
                                     : start_fit(self, round, executor, &arena, out, err);

    if (!learned)
        return status;
    dlf_fit_free(s->fit);
    s->fit = NULL;
    if (s->pretraining) {
        s->pretrained = learned;
        return status;
    }
    dlf_delfi_adopt(s, learned);
    out->done = true;
    out->losses = self->summary->direct ? self->summary->losses : out->losses;
    return status;
}

static void record(void *self, dlf_record model)
{
    dlf_delfi_state *s = ((dlf_method *)self)->state;

    dlf_likelihood_record((void *)&s->likelihood, model);
}

static void release(dlf_method *self)
{
    dlf_delfi_state *s = self->state;

    dlf_likelihood_free(s->likelihood);
    dlf_likelihood_free(s->pretrained);
    dlf_fit_free(s->fit);
    dlf_sampler_free(s->sampler);
}

const dlf_method_type dlf_delfi = {"delfi",     likelihood,       sizeof(dlf_delfi_state),
                                   fewest_rows, memory,           dlf_delfi_propose,
                                   train,       dlf_delfi_errors, density,
                                   record,      release,          .target = NULL};
