/* The emulator as a candidate. It is fitted afresh to the near rows after each round. */
#include "core/candidate/candidate.h"
#include "core/candidate/emulator/fit.h"

#include <math.h>

enum { MOST_VALUES = 4000000, MOST_ROWS = 12000, FEWEST_HELD = 400, MOST_PASSES = 5 };

/* A pair is worth its second call if sharing a seed lowers its variance so many times. A fit is
 * repeated if it raises that weight by the second factor. */
static const double useful_pair_weight = 4, unsettled_growth = 2;

typedef struct {
    dlf_emulator *model;
    /* The fit in hand. */
    dlf_arena arena;
    dlf_emulator_rows rows;
    size_t passes;
} state;

static size_t most_rows(const dlf_problem *problem)
{
    return dlf_clamp(MOST_VALUES / problem->n_data, FEWEST_HELD, MOST_ROWS);
}

/* For data that are used as they are, DELFI's trend is this very model. */
static double needs(const dlf_problem *problem)
{
    const double d = (double)problem->n_data;
    const double rows = (double)dlf_min(problem->simulations, most_rows(problem));

    return problem->compression->scored
               ? sizeof(double) * (rows * (5 * d + 1500) + d * (2000 + 4 * fmin(d, 1024)))
               : 0;
}

/* Takes the latest rows that it may, with the twins last. */
static dlf_status gather(const dlf_candidate *self, const dlf_lesson *lesson, dlf_error *err)
{
    const dlf_rows *rows = self->rows;
    const size_t room = dlf_min(rows->count, most_rows(self->problem));
    state *s = self->state;
    size_t *chosen = DLF_NEW(&s->arena, size_t, 2 * room);
    size_t *partner = DLF_NEW(&s->arena, size_t, room), count = 0, twins = 0;
    dlf_table table;

    if (s->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = rows->count; r-- > 0 && count + twins < room;)
        if (lesson->near[r] && !lesson->judges[r] && !dlf_row_is_twin(rows, r)) {
            if (r + 1 < rows->count && lesson->near[r + 1] && dlf_row_is_twin(rows, r + 1))
                partner[twins++] = count;
            chosen[count++] = r;
        }
    for (size_t k = 0; k < twins; k++)
        chosen[count + k] = chosen[partner[k]] + 1;
    if (dlf_rows_gather(rows, count + twins, chosen, true, &s->arena, &table, err))
        return err->code;
    s->rows = (dlf_emulator_rows){
        .space = &self->summary->inputs,
        .n_data = table.n_data,
        .count = table.count,
        .independent = count,
        .partner = partner,
        .values = dlf_space_pick(&self->summary->inputs, &s->arena, table.count, table.phi),
        .data = table.data};
    return s->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

static void end_fit(state *s)
{
    dlf_arena_free(&s->arena);
    *s = (state){.model = s->model};
}

static dlf_status step(const dlf_candidate *self, const dlf_lesson *lesson, dlf_executor *executor,
                       dlf_training *out, dlf_error *err)
{
    state *s = self->state;
    dlf_emulator *last = s->model, *next = NULL;

    (void)executor;
    if (!s->rows.space)
        return gather(self, lesson, err);
    if (s->rows.independent >= dlf_emulator_fewest_rows(s->rows.space->n) &&
        !dlf_emulator_fit(&s->rows, last, &next, &out->losses))
        return dlf_fail_memory(err);
    out->done = !next || ++s->passes == MOST_PASSES ||
                (last && next->pair_weight < unsettled_growth * fmax(last->pair_weight, 1));
    dlf_arena_free((dlf_arena *)last);
    s->model = next;
    if (out->done)
        end_fit(s);
    return DLF_OK;
}

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    dlf_emulator_evaluate(self->model, self->observed, count, values, out, work);
}

static dlf_tempered likelihood(const dlf_candidate *self, const double *data,
                               const double *features)
{
    const dlf_emulator *model = ((const state *)self->state)->model;

    (void)features;
    if (!model)
        return (dlf_tempered){0};
    return (dlf_tempered){.space = self->summary->inputs,
                          .model = model,
                          .observed = data,
                          .evaluate = evaluate,
                          .work_len = dlf_emulator_work_len(model),
                          .power = 1};
}

static bool wants_twins(const dlf_candidate *self)
{
    const double weight = ((const state *)self->state)->model->pair_weight;

    return weight == 0 || weight > useful_pair_weight;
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
    end_fit(s);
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
