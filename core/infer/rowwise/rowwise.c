#include "core/infer/rowwise/rowwise.h"

#include "core/math/group.h"
#include "core/problem/hints.h"
#include "core/rowwise/fit.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    CALLS_PER_REPEAT =
        8, /* one of so many has the point of the call before, to test independence */
    VALUES_PER_STEP = 1 << 20,
    CALLS_PER_STEP = 512,
    FEWEST_ROWS = 50,
};

typedef struct {
    dlf_row_model *model;
    /* For the observation with this fingerprint. */
    dlf_arena of_stand_in;
    dlf_stand_in stand_in;
    double observation;

    /* The work in hand. */
    dlf_row_fit *fit;
    size_t read, rows_read;
    dlf_focus *focus;
    const double *preview; /* the focus has it, once that has ended */
    dlf_tempered proposal;
    dlf_sampler *sampler;
} state;

const dlf_row_model *dlf_row_model_of(const dlf_method *method)
{
    return method->type == &dlf_rowwise ? ((const state *)method->state)->model : NULL;
}

static double fingerprint_of(const dlf_problem *p)
{
    return dlf_fingerprint(dlf_data_length(p, p->observation), p->observation);
}

static dlf_tempered likelihood(const dlf_method *self, const double *data, const double *features)
{
    const state *s = self->state;
    const dlf_problem *p = self->problem;

    (void)features;
    if (!s->model)
        return (dlf_tempered){0};
    return data == p->observation && s->stand_in.list && s->observation == fingerprint_of(p)
               ? dlf_list_likelihood(s->model, p->prior, s->stand_in.list, s->stand_in.weights)
               : dlf_list_likelihood(s->model, p->prior, data, NULL);
}

static void end_focus(state *s)
{
    dlf_focus_free(s->focus);
    dlf_sampler_free(s->sampler);
    s->focus = NULL;
    s->sampler = NULL;
    s->preview = NULL;
}

/* Does a bounded piece of finding the observation's stand-in. It has ended once there is a preview.
 */
static dlf_status focus(dlf_method *self, dlf_executor *executor, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    state *s = self->state;
    const dlf_stand_in *found = NULL;

    if (!s->focus)
        s->focus =
            dlf_focus_create(s->model, self->rows, p->observation, DLF_PREVIEW_SAMPLES, DLF_THRIFTY,
                             dlf_subseed(p->seed, DLF_FOR_CHAIN, s->model->calls));
    if (!s->focus)
        return dlf_fail_memory(err);
    if (dlf_focus_step(s->focus, executor, &found, &s->preview, err))
        return err->code;
    if (!found)
        return DLF_OK;
    dlf_arena_free(&s->of_stand_in);
    s->stand_in = *found;
    s->stand_in.list = dlf_copy(&s->of_stand_in, dlf_data_length(p, found->list), found->list);
    s->stand_in.weights = dlf_copy(&s->of_stand_in, (size_t)*found->list, found->weights);
    s->observation = fingerprint_of(p);
    return s->of_stand_in.failed ? dlf_fail_memory(err) : DLF_OK;
}

static dlf_status prepare(dlf_method *self, dlf_executor *executor, bool *done, dlf_error *err)
{
    state *s = self->state;

    if (focus(self, executor, err))
        return err->code;
    if ((*done = s->preview != NULL))
        end_focus(s);
    return DLF_OK;
}

/* The rounds draw from the posterior of ever more rows. They stop well short of the observation's
 * own, since across a narrow round a row would change too little to show its slopes. */
static double power_of(const dlf_method *self, size_t round)
{
    const dlf_problem *p = self->problem;
    const dlf_row_model *m = ((const state *)self->state)->model;
    const double observed = fmax(*p->observation, 1);
    const double simulated = (double)m->rows * (double)p->simulations / (double)m->calls;
    const double last = fmin(observed / 4, sqrt(simulated) / 4);
    const double share = p->heritage.rows ? 1 : fmin(3 * (double)round / (double)p->rounds, 1);

    return fmin(pow(last, share), last) / observed;
}

static dlf_status propose(dlf_method *self, size_t round, size_t count, dlf_executor *executor,
                          dlf_proposal *out, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const size_t n = p->prior->n;
    state *s = self->state;
    const bool steered = s->model && !p->unobserved && count;

    if (steered && !s->preview)
        return focus(self, executor, err);
    if (steered && !s->sampler) {
        s->proposal = dlf_observed_likelihood(self);
        s->proposal.power = power_of(self, round);
        s->sampler = dlf_rows_sampler(self->rows, &s->proposal, count, DLF_THRIFTY,
                                      dlf_subseed(p->seed, DLF_FOR_PROPOSAL, round));
        return s->sampler ? DLF_OK : dlf_fail_memory(err);
    }
    if (steered && !dlf_sampler_samples(s->sampler))
        return dlf_sampler_step(s->sampler, executor, err);
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_PROPOSAL, round);
    double *points = dlf_matrix(&self->arena, count, n);

    out->points = points;
    out->preview = steered ? dlf_copy(&self->arena, DLF_PREVIEW_SAMPLES * n, s->preview) : NULL;
    for (size_t r = 0; points && r < count; r++)
        if (r && (self->rows->count + r) % CALLS_PER_REPEAT == 1)
            memcpy(points + r * n, points + (r - 1) * n, n * sizeof *points);
        else if (steered)
            memcpy(points + r * n, dlf_sampler_samples(s->sampler) + r * n, n * sizeof *points);
        else
            dlf_space_draw(&self->summary->inputs, &rng, points + r * n);
    end_focus(s);
    return self->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

static bool start_fit(dlf_method *self, size_t round)
{
    const dlf_problem *p = self->problem;
    const size_t count = self->rows->count, first = dlf_round_start(p, round);
    state *s = self->state;
    /* A round that made few calls, or none, takes in the latest of the others. */
    const size_t latest = p->table || p->unobserved ? 0 : dlf_min(first, count - count / 4);

    s->read = s->rows_read = 0;
    s->fit = dlf_row_fit_create(&self->summary->inputs, &p->rowwise, count, self->rows->parameters,
                                latest, count == p->simulations || p->tolerance > 0,
                                dlf_subseed(p->seed, DLF_FOR_TRAINING, count));
    return s->fit != NULL;
}

static dlf_status read_calls(dlf_method *self, dlf_error *err)
{
    const dlf_rows *rows = self->rows;
    state *s = self->state;
    const size_t end = dlf_min(s->read + CALLS_PER_STEP, rows->count);
    const size_t columns = self->problem->rowwise.columns;
    dlf_bytes list = {0};
    dlf_status status = DLF_OK;

    for (size_t values = 0; !status && s->read < end && values < VALUES_PER_STEP; s->read++) {
        const bool valid = rows->status[s->read] == DLF_ROW_VALID;

        list.size = 0;
        status = valid ? rows->reader.read_list(rows->reader.context, s->read, &list, err) : DLF_OK;
        values += list.size / sizeof(double);
        s->rows_read = dlf_row_fit_add(s->fit, list.size / sizeof(double) / columns,
                                       valid ? (const double *)list.data : NULL);
    }
    dlf_bytes_free(&list);
    return status;
}

static dlf_status refuse_dependence(const dlf_row_review *review, dlf_error *err)
{
    return dlf_fail(
        err, DLF_EINVAL,
        "the simulated rows are not independent: a call's residuals in column %zu (from "
        "0) have a mean whose variance is %.2g times what independent rows give. Make "
        "what a call's rows share a nuisance parameter, or give \"variable_length\" in "
        "place of \"independent_rows\"",
        review->column, review->inflation);
}

static dlf_status train(dlf_method *self, size_t round, dlf_executor *executor, dlf_training *out,
                        dlf_error *err)
{
    const size_t count = self->rows->count;
    state *s = self->state;
    dlf_row_model *model = NULL;
    dlf_row_review review;

    if (!s->fit)
        return start_fit(self, round) ? DLF_OK : dlf_fail_memory(err);
    if (s->read < count)
        return read_calls(self, err);
    if (s->rows_read < FEWEST_ROWS && count == self->problem->simulations)
        return dlf_fail(err, DLF_ENUMERIC,
                        "the %zu calls gave only %zu valid rows, and learning takes at least %d",
                        count, s->rows_read, FEWEST_ROWS);
    if (s->rows_read >= FEWEST_ROWS && !dlf_row_fit_step(s->fit, executor, &model, &review))
        return dlf_fail_memory(err);
    out->done = model || s->rows_read < FEWEST_ROWS;
    if (out->done) {
        dlf_row_fit_free(s->fit);
        s->fit = NULL;
    }
    if (!model)
        return DLF_OK;
    dlf_arena_free((dlf_arena *)s->model);
    s->model = model;
    s->stand_in.list = NULL;
    out->losses = (dlf_losses){review.training_loss, review.held_out_loss};
    return review.inflation > 0 ? refuse_dependence(&review, err) : DLF_OK;
}

static bool errors(const dlf_method *self, size_t count, const double *samples,
                   dlf_moment_errors *out)
{
    const dlf_stand_in *found = &((const state *)self->state)->stand_in;
    const size_t n = self->problem->prior->n;

    for (size_t i = 0; i < n; i++) {
        const double sd = gsl_stats_sd(samples + i, n, count);

        out[i] = (dlf_moment_errors){sd * found->mean_errors[i], sd * found->sd_errors[i]};
    }
    return true;
}

static size_t fewest_rows(const dlf_problem *problem)
{
    return 24 + 4 * problem->prior->n;
}

static double memory(const dlf_problem *problem)
{
    return dlf_row_fit_bytes(problem->simulations, problem->prior->n, problem->rowwise.columns);
}

static void record(void *method, dlf_record group)
{
    const dlf_problem *p = ((dlf_method *)method)->problem;
    const size_t columns = p->rowwise.columns;
    state *s = ((dlf_method *)method)->state;
    dlf_record own = dlf_record_in(group, "stand_in");

    dlf_row_model_record(&s->model, p->prior->n, columns, dlf_record_in(group, "row"));
    if (!dlf_record_has(own, "list", s->stand_in.list != NULL))
        return;
    const size_t rows =
        dlf_record_rows(own, "weights", s->stand_in.list ? (size_t)*s->stand_in.list : 0);

    own.arena = &s->of_stand_in;
    dlf_record_real(own, "observation", &s->observation);
    dlf_record_doubles(own, "list", 1 + rows * columns, 1, &s->stand_in.list);
    dlf_record_doubles(own, "weights", rows, 1, &s->stand_in.weights);
    dlf_record_require(own, s->stand_in.list && *s->stand_in.list == (double)rows);
}

static void release(dlf_method *self)
{
    state *s = self->state;

    end_focus(s);
    dlf_row_fit_free(s->fit);
    dlf_arena_free((dlf_arena *)s->model);
    dlf_arena_free(&s->of_stand_in);
}

const dlf_method_type dlf_rowwise = {.name = "delfi",
                                     .likelihood = likelihood,
                                     .state_size = sizeof(state),
                                     .fewest_rows = fewest_rows,
                                     .memory = memory,
                                     .propose = propose,
                                     .train = train,
                                     .prepare = prepare,
                                     .errors = errors,
                                     .record = record,
                                     .release = release};
