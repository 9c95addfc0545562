/* The emulator as a candidate. It is fitted afresh to the near rows after each round. */
#include "core/candidate/candidate.h"
#include "core/candidate/emulator/emulation.h"

#include <math.h>

typedef struct {
    dlf_emulator *model;
    dlf_emulation work;
} state;

/* For data that are used as they are, DELFI's trend is this very model. */
static double needs(const dlf_problem *problem)
{
    const double d = (double)problem->n_data;
    const double rows = (double)dlf_min(problem->simulations, dlf_emulation_room(problem->n_data));

    return problem->compression->scored
               ? sizeof(double) * (rows * (5 * d + 1500) + d * (2000 + 4 * fmin(d, 1024)))
               : 0;
}

static dlf_status step(const dlf_candidate *self, const dlf_lesson *lesson, dlf_executor *executor,
                       dlf_training *out, dlf_error *err)
{
    state *s = self->state;

    (void)executor;
    if (!s->work.rows.space)
        return dlf_emulation_start(&s->work, self->summary, DLF_DATA, self->rows, lesson->near,
                                   lesson->judges, err);
    if (!dlf_emulation_step(&s->work, &s->model, &out->losses, &out->done))
        return dlf_fail_memory(err);
    if (out->done)
        dlf_emulation_end(&s->work);
    return DLF_OK;
}

static dlf_tempered likelihood(const dlf_candidate *self, const double *data,
                               const double *features)
{
    const dlf_emulator *model = ((const state *)self->state)->model;

    (void)features;
    return model ? dlf_emulator_likelihood(model, &self->summary->inputs, data) : (dlf_tempered){0};
}

static bool wants_twins(const dlf_candidate *self)
{
    return dlf_pairs_may_pay(((const state *)self->state)->model->pair_weight);
}

static dlf_adequacy adequacy(const dlf_candidate *self)
{
    const dlf_emulator *model = ((const state *)self->state)->model;

    if (!model->normal)
        return DLF_UNSUITED;
    return model->exact ? DLF_COMPLETE : DLF_SUITED;
}

static void record(const dlf_candidate *self, dlf_record group)
{
    dlf_emulator_record(&((state *)self->state)->model, self->summary->inputs.n,
                        self->problem->n_data, group);
}

static void release(const dlf_candidate *self)
{
    state *s = self->state;

    dlf_arena_free((dlf_arena *)s->model);
    s->model = NULL;
    dlf_emulation_end(&s->work);
}

const dlf_candidate_type dlf_emulator_candidate = {.name = "emulator",
                                                   .state_size = sizeof(state),
                                                   .local = true,
                                                   .refits = true,
                                                   .needs = needs,
                                                   .step = step,
                                                   .likelihood = likelihood,
                                                   .record = record,
                                                   .release = release,
                                                   .wants_twins = wants_twins,
                                                   .adequacy = adequacy};
