/* The learned likelihood of the raw data as a candidate. One model goes on learning from round to
 * round, on the far rows too, since those hold slopes that the near ones cannot show. */
#include "core/base/tuning.h"
#include "core/candidate/candidate.h"
#include "core/learn/region.h"
#include "core/raw/fit.h"

#include <float.h>
#include <gsl/gsl_cdf.h>
#include <math.h>

enum {
    /* The weight of a row grows in so many steps, over this many fifths of the budget. */
    WEIGHT_STEPS = 5,
    FIFTHS_WEIGHED = 3,
};

typedef struct {
    dlf_raw_model *model;
    size_t logarithmic[DLF_MAX_SUMMARIES]; /* which inputs it takes by their logarithms */
    dlf_raw_fit *fit;
} state;

static double needs(const dlf_problem *problem)
{
    const size_t n = dlf_count_inputs(problem), d = problem->n_data;

    /* One network for all the data gains nothing on a single datum, nor on statistics that are all
     * unlike. A table may have thousands of observations to sample. */
    return d > 1 && !problem->reduction && (d <= DLF_MANY_RAW_DATA || !problem->table)
               ? dlf_raw_fit_bytes(dlf_min(problem->simulations, dlf_raw_most_rows(d)), n, d)
               : 0;
}

static const double *set_coordinates(const state *s, size_t count, const double *values, double *u)
{
    for (size_t k = 0; k < count * s->model->n; k++)
        u[k] = s->logarithmic[k % s->model->n] ? log(fmax(values[k], 1e-300)) : values[k];
    return u;
}

/* Leaves no model if out of memory. */
static dlf_status create_model(const dlf_candidate *self, size_t count, const size_t *valid,
                               dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const dlf_space *inputs = &self->summary->inputs;
    state *s = self->state;
    DLF_SCRATCH(arena);
    dlf_table table;

    if (dlf_rows_gather(self->rows, count, valid, true, &arena, &table, err))
        return err->code;
    for (size_t a = 0; a < inputs->n; a++)
        s->logarithmic[a] = p->prior->logarithmic[inputs->place[a]];
    s->model = dlf_raw_model_create(inputs, &p->grid, count, p->n_data, table.data);
    return DLF_OK;
}

/* Centres the model's fine inputs on the latest rows. A table's rows, which need not follow the
 * prior, frame its coarse inputs too. False if out of memory. */
static bool zoom(const dlf_candidate *self, size_t latest)
{
    const dlf_space *inputs = &self->summary->inputs;
    state *s = self->state;
    const size_t n = inputs->n, count = self->rows->count - latest;
    double *frames = s->model->frames;
    DLF_SCRATCH(arena);
    const double *values = dlf_space_pick(inputs, &arena, count, dlf_row_phi(self->rows, latest));
    dlf_region region;

    if (!values || !dlf_region_fit(&region, &arena, inputs, count, values))
        return false;
    for (size_t a = 0; a < n; a++) {
        const dlf_region_axis *axis = region.axes + a;

        if (self->problem->table && !axis->period) {
            s->logarithmic[a] = axis->logarithmic != 0;
            frames[a] = axis->centre;
            frames[n + a] = axis->sd;
        }
        const double least = inputs->prior->discrete[inputs->place[a]] ? 0.5 : 1e-6 * frames[n + a];

        /* Angles that are nearly uniform have no mean to follow. */
        if ((axis->period && axis->sd > axis->period / 4) ||
            axis->logarithmic != (double)s->logarithmic[a])
            continue;
        frames[2 * n + a] = axis->centre;
        frames[3 * n + a] = fmax(axis->period ? fmin(axis->sd, frames[n + a]) : axis->sd, least);
    }
    return true;
}

static size_t count_steps(const dlf_problem *problem, bool first, bool last)
{
    const double budget = fmin(fmax((double)problem->simulations / DLF_RAW_USUAL_BUDGET, 0.25), 16);
    const double data = fmin(fmax((double)problem->n_data / DLF_RAW_DATA_FOR_USUAL_STEPS, 1), 3);
    double usual = last ? DLF_RAW_LAST_STEPS : DLF_RAW_STEPS;

    if (first)
        usual = DLF_RAW_FIRST_STEPS + last * DLF_RAW_LAST_STEPS;
    return (size_t)(usual * sqrt(budget) * data);
}

/* If not all the rows can be held, they are taken evenly. */
static dlf_status start_fit(const dlf_candidate *self, const dlf_lesson *lesson, size_t count,
                            const size_t *valid, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const size_t taken = dlf_min(count, dlf_raw_most_rows(p->n_data));
    state *s = self->state;
    const size_t steps = count_steps(p, !s->model, lesson->last);
    DLF_SCRATCH(arena);
    double u[DLF_MAX_SUMMARIES], *data = dlf_vector(&arena, p->n_data);
    const double *values =
        dlf_space_pick(&self->summary->inputs, &arena, self->rows->count, self->rows->parameters);

    if (!s->model && create_model(self, taken, valid, err))
        return err->code;
    if (!s->model)
        return dlf_fail_memory(err);
    s->fit = dlf_raw_fit_create(s->model, taken, steps,
                                dlf_subseed(p->seed, DLF_FOR_ENCODER, self->rows->count));
    if (!s->fit || arena.failed || !zoom(self, lesson->latest))
        return dlf_fail_memory(err);
    for (size_t k = 0; k < taken; k++) {
        const size_t r = valid[k * count / taken];
        const size_t step = p->table ? 0 : 5 * r * WEIGHT_STEPS / (FIFTHS_WEIGHED * p->simulations);

        if (dlf_rows_read(self->rows, r, data, err))
            return err->code;
        dlf_raw_fit_add(s->fit, set_coordinates(s, 1, values + r * s->model->n, u), data,
                        pow(dlf_batch_weight_growth, (double)dlf_min(step, WEIGHT_STEPS)),
                        lesson->judges[r]);
    }
    return DLF_OK;
}

static dlf_status step(const dlf_candidate *self, const dlf_lesson *lesson, dlf_executor *executor,
                       dlf_training *out, dlf_error *err)
{
    state *s = self->state;

    if (!s->fit) {
        DLF_SCRATCH(arena);
        size_t count = 0;
        const size_t *valid = dlf_rows_independent(self->rows, 0, &arena, &count);

        return valid ? start_fit(self, lesson, count, valid, err) : dlf_fail_memory(err);
    }
    if (!dlf_raw_fit_step(s->fit, executor, &out->done))
        return dlf_fail_memory(err);
    if (out->done) {
        out->losses = (dlf_losses){dlf_raw_fit_loss(s->fit, false), dlf_raw_fit_loss(s->fit, true)};
        dlf_raw_fit_free(s->fit);
        s->fit = NULL;
    }
    return DLF_OK;
}

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    const state *s = self->model;
    const size_t n = self->space.n;

    for (size_t first = 0; first < count; first += DLF_TARGET_BATCH) {
        const size_t size = dlf_min(DLF_TARGET_BATCH, count - first);

        dlf_raw_likelihood(s->model, self->observed, size,
                           set_coordinates(s, size, values + first * n, work), NULL, out + first,
                           work + DLF_TARGET_BATCH * n);
    }
}

static dlf_tempered likelihood(const dlf_candidate *self, const double *data,
                               const double *features)
{
    const state *s = self->state;

    (void)features;
    if (!s->model)
        return (dlf_tempered){0};
    return (dlf_tempered){.space = self->summary->inputs,
                          .model = s,
                          .observed = data,
                          .evaluate = evaluate,
                          .work_len =
                              DLF_TARGET_BATCH * s->model->n + dlf_raw_likelihood_len(s->model),
                          .power = 1};
}

static void residuals(const dlf_candidate *self, const double *data, const double *values,
                      double *z, double *work)
{
    const state *s = self->state;
    const size_t d = s->model->n_data;
    float *ranks = (float *)work;
    double u[DLF_MAX_SUMMARIES];

    dlf_raw_ranks(s->model, data, set_coordinates(s, 1, values, u), ranks, work + d);
    for (size_t i = 0; i < d; i++)
        z[i] = gsl_cdf_ugaussian_Pinv(fmin(fmax(ranks[i], 1e-30), 1 - FLT_EPSILON));
}

static void record(const dlf_candidate *self, dlf_record group)
{
    const size_t n = self->summary->inputs.n;
    state *s = self->state;

    dlf_raw_model_record(&s->model, n, &self->problem->grid, self->problem->n_data, group);
    if (s->model)
        dlf_record_array(group, "logarithmic", DLF_SIZES, n, 1, s->logarithmic);
}

static void release(const dlf_candidate *self)
{
    state *s = self->state;

    dlf_raw_fit_free(s->fit);
    dlf_arena_free((dlf_arena *)s->model);
    *s = (state){0};
}

const dlf_candidate_type dlf_raw_candidate = {.name = "learned_score",
                                              .state_size = sizeof(state),
                                              .costly = true,
                                              .fragile = true,
                                              .needs = needs,
                                              .step = step,
                                              .likelihood = likelihood,
                                              .record = record,
                                              .release = release,
                                              .residuals = residuals};
