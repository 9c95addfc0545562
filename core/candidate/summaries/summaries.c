#include "core/base/tuning.h"
#include "core/candidate/summaries/state.h"

#include <math.h>
#include <string.h>

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    dlf_likelihood_evaluate(self->model, count, values, self->observed, out, work);
}

/* The truncation was made for the run's own observation. */
static void evaluate_for_other(const dlf_tempered *self, size_t count, const double *values,
                               double *out, double *work)
{
    dlf_likelihood view = *(const dlf_likelihood *)self->model;

    view.truncation.likelihood = NULL;
    dlf_likelihood_evaluate(&view, count, values, self->observed, out, work);
}

const dlf_likelihood *dlf_summaries_density(const dlf_candidate *self)
{
    return ((const dlf_summaries_state *)self->state)->likelihood;
}

void dlf_add_validity(const dlf_likelihood *density, double share, size_t count,
                      const double *values, double *out, double *work)
{
    if (!density->validity.members || share == 0)
        return;
    dlf_likelihood view = *density;
    double levels[DLF_LIKELIHOOD_BATCH];

    view.n_summaries = 0;
    view.truncation.likelihood = NULL;
    for (size_t first = 0; first < count; first += DLF_LIKELIHOOD_BATCH) {
        const size_t size = dlf_min(DLF_LIKELIHOOD_BATCH, count - first);

        dlf_likelihood_evaluate(&view, size, values + first * view.n_theta, NULL, levels, work);
        for (size_t r = 0; r < size; r++)
            out[first + r] += share * levels[r];
    }
}

/* With no features, the density is only the chance of a valid simulation. */
static void evaluate_directly(const dlf_tempered *self, size_t count, const double *phi,
                              double *out, double *work)
{
    const dlf_candidate *c = self->model;
    const dlf_tempered raw = c->summary->type->likelihood(c->summary, self->observed);

    raw.evaluate(&raw, count, phi, out, work);
    dlf_add_validity(dlf_summaries_density(c), 1, count, phi, out, work);
}

static dlf_tempered likelihood(const dlf_candidate *self, const double *data,
                               const double *features)
{
    const dlf_summary *summary = self->summary;
    const dlf_likelihood *density = dlf_summaries_density(self);

    if (!density)
        return (dlf_tempered){0};
    dlf_tempered own = {.space = summary->inputs,
                        .model = density,
                        .observed = features,
                        .evaluate = features == summary->observed ? evaluate : evaluate_for_other,
                        .work_len = dlf_likelihood_work_len(density),
                        .power = 1};

    if (dlf_summary_is_bypassed(summary)) {
        own.model = self;
        own.observed = data;
        own.evaluate = evaluate_directly;
        own.work_len = dlf_max(own.work_len, summary->type->likelihood(summary, data).work_len);
    }
    return own;
}

static size_t member_without(const dlf_candidate *self, size_t row)
{
    const dlf_fitted_rows *fitted = &((const dlf_summaries_state *)self->state)->fitted;
    const size_t place = row - self->problem->for_compression;

    return place < fitted->count ? fitted->member[place] : SIZE_MAX;
}

bool dlf_summaries_learned_from(const dlf_candidate *self, size_t row)
{
    return member_without(self, row) != SIZE_MAX;
}

/* A judge is valid, and lies where the density was fitted or is to be tested. */
static void held_out(const dlf_candidate *self, size_t row, const double *features, size_t count,
                     const double *values, double *out, double *work)
{
    const dlf_summaries_state *s = self->state;
    const size_t member = member_without(self, row);
    dlf_likelihood view =
        member == SIZE_MAX ? *s->likelihood : dlf_likelihood_member(s->likelihood, member);

    view.truncation.likelihood = NULL;
    view.validity.members = 0;
    dlf_likelihood_evaluate(&view, count, values, features, out, work);
}

size_t dlf_summaries_fewest_rows(const dlf_problem *problem)
{
    return dlf_max(dlf_fit_fewest_rows(dlf_count_inputs(problem), dlf_count_summaries(problem)),
                   problem->compression->live ? dlf_fewest_live_rows(problem) : 0);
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
static double needs(const dlf_problem *problem)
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

/* False if out of memory. */
static bool note_rows(dlf_fitted_rows *out, const dlf_training_set *set)
{
    dlf_arena_free(&out->arena);
    *out = (dlf_fitted_rows){.count = set->count};
    out->member = DLF_NEW(&out->arena, size_t, set->count);
    for (size_t r = 0; out->member && r < set->count; r++)
        out->member[r] =
            set->valid[r] && (!set->wanted || set->wanted[r]) ? out->rows++ % DLF_FOLDS : SIZE_MAX;
    return out->member != NULL;
}

/* Whether each fit to a table is followed by one to the rows near its posterior. Many observations
 * and mocks need a likelihood that holds everywhere, and a design for a score lies close already.
 */
static bool closes_in(const dlf_problem *p)
{
    return p->table && !p->table->at_points && !p->unobserved && !p->catalogue.count &&
           p->selection.recipe == DLF_RECIPE_DEFAULT;
}

/* The present likelihood stands. */
static void stop_closing(dlf_summaries_state *s, dlf_training *out)
{
    s->closing = false;
    s->truncation = (dlf_truncation){0};
    out->done = true;
    out->losses = s->losses;
}

static dlf_status update_summary(const dlf_candidate *self, const dlf_lesson *lesson,
                                 dlf_executor *executor, dlf_training *out, dlf_error *err)
{
    dlf_summaries_state *s = self->state;
    dlf_summary *summary = self->summary;

    summary->near = lesson->near;
    const dlf_status status =
        summary->type->update(summary, self->rows, executor, &s->updated, err);

    summary->near = NULL;
    out->stale = s->updated && summary->type->live;
    s->updating = true;
    return status;
}

static dlf_status start_fit(const dlf_candidate *self, const dlf_lesson *lesson,
                            dlf_executor *executor, dlf_training *out, dlf_error *err)
{
    const dlf_problem *problem = self->problem;
    dlf_summaries_state *s = self->state;
    dlf_selection selection = problem->selection;
    dlf_training_set set = {0};
    DLF_SCRATCH(arena);
    size_t valid = 0;

    selection.thorough = self->rows->count == problem->simulations;
    /* Estimates are nearly normal about their trend, and that is enough to steer by. */
    selection.plain |= self->summary->type->live && !lesson->last && !selection.count;
    if (!dlf_rows_valid(self->rows, problem->for_compression, SIZE_MAX, &arena, &valid))
        return dlf_fail_memory(err);
    out->done = !selection.thorough && valid < dlf_summaries_fewest_rows(problem);
    if (out->done)
        return DLF_OK;
    if (!s->updating)
        memcpy(s->observed, self->summary->observed, sizeof s->observed);
    if (self->summary->type->update && !s->updated)
        return update_summary(self, lesson, executor, out, err);
    s->updating = s->updated = false;
    if (dlf_summaries_training_set(self, lesson, &arena, &set, err))
        return err->code;
    if (!note_rows(&s->fitting, &set))
        return dlf_fail_memory(err);
    if (s->closing && (double)s->fitting.rows > dlf_closing_share * (double)s->fitted.rows) {
        stop_closing(s, out);
        return DLF_OK;
    }
    if (s->closing && !dlf_summaries_loss_on(s, &set, &s->to_beat))
        return dlf_fail_memory(err);
    dlf_likelihood *previous = s->likelihood ? s->likelihood : s->pretrained;

    s->pretraining = selection.pretrained && !previous && set.target && set.n_summaries &&
                     !dlf_has_nuisances(&self->summary->inputs);
    if (s->pretraining && !dlf_summaries_pretraining_set(self, &arena, &set))
        return dlf_fail_memory(err);
    /* A second refit is only there to truncate. */
    out->needless = lesson->round > 0 && lesson->round < problem->heritage.refits && !set.wanted;
    if (out->needless)
        return DLF_OK;
    return dlf_fit_create(&set, &selection, previous,
                          dlf_subseed(problem->seed, DLF_FOR_TRAINING, lesson->round), &s->fit,
                          err);
}

static dlf_status step(const dlf_candidate *self, const dlf_lesson *lesson, dlf_executor *executor,
                       dlf_training *out, dlf_error *err)
{
    dlf_summaries_state *s = self->state;
    dlf_likelihood *learned = NULL;
    const dlf_status status = s->fit ? dlf_fit_step(s->fit, executor, &learned, &out->losses, err)
                                     : start_fit(self, lesson, executor, out, err);

    if (!learned)
        return status;
    dlf_fit_free(s->fit);
    s->fit = NULL;
    if (s->pretraining) {
        s->pretrained = learned;
        return status;
    }
    if (s->closing && !(out->losses.validation < s->to_beat - dlf_closing_nats_needed)) {
        dlf_likelihood_free(learned);
        stop_closing(s, out);
        return status;
    }
    dlf_summaries_adopt(s, learned);
    s->losses = out->losses;
    s->closing = closes_in(self->problem) && learned->n_summaries;
    out->done = !s->closing;
    out->losses = dlf_summary_is_bypassed(self->summary) ? self->summary->losses : out->losses;
    return status;
}

static void record(const dlf_candidate *self, dlf_record group)
{
    dlf_summaries_state *s = self->state;

    dlf_likelihood_record((void *)&s->likelihood, group);
}

static void release(const dlf_candidate *self)
{
    dlf_summaries_state *s = self->state;

    dlf_likelihood_free(s->likelihood);
    dlf_likelihood_free(s->pretrained);
    dlf_fit_free(s->fit);
    dlf_arena_free(&s->fitted.arena);
    dlf_arena_free(&s->fitting.arena);
}

const dlf_candidate_type dlf_summaries_candidate = {.name = "summaries",
                                                    .state_size = sizeof(dlf_summaries_state),
                                                    .local = true,
                                                    .needs = needs,
                                                    .step = step,
                                                    .likelihood = likelihood,
                                                    .record = record,
                                                    .release = release,
                                                    .held_out = held_out};
