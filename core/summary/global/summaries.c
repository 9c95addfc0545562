/* Summaries that are estimates of the parameters, and so serve any observation in the design. */
#include "core/summary/global/state.h"

#include <math.h>
#include <string.h>

static dlf_summary_needs needs(const dlf_problem *problem)
{
    return (dlf_summary_needs){.bytes = dlf_global_fit_bytes(problem->simulations, problem->n_data,
                                                             dlf_count_moments(problem))};
}

static void end_work(dlf_summary *self)
{
    dlf_global_state *s = self->state;

    dlf_global_fit_free(s->fit);
    dlf_arena_free(&s->targets.arena);
    s->fit = NULL;
    s->targets = (dlf_targets){0};
}

size_t dlf_global_summary_work_len(const dlf_summary *self)
{
    const dlf_global_estimator *e = &((const dlf_global_state *)self->state)->estimator;

    return e->n_targets + dlf_global_work_len(e);
}

static const double *estimate(const dlf_summary *self, const double *data, bool singly,
                              double *features, double *work)
{
    const dlf_global_state *s = self->state;

    if (!s->picks)
        return memset(features, 0, dlf_count_picks(self) * sizeof *features);
    dlf_global_estimate(&s->estimator, data, singly, work, work + s->estimator.n_targets);
    dlf_picks_apply(self, s->picks, work, features);
    return features;
}

const double *dlf_global_encode(const dlf_summary *self, const double *data, double *features,
                                double *work)
{
    return estimate(self, data, false, features, work);
}

const double *dlf_global_encode_as_row(const dlf_summary *self, const double *data,
                                       double *features, double *work)
{
    return estimate(self, data, true, features, work);
}

/* The first square that says nothing more, or else the last. 0 if all the parameters are angles. */
static size_t spare_target(const dlf_targets *t)
{
    size_t spare = 0;

    for (size_t a = 0; a < t->n; a++)
        if (!t->rows->problem->prior->period[t->places[a]]) {
            spare = 2 * a + 1;
            if (!dlf_targets_square_adds(t, a))
                break;
        }
    return spare;
}

static dlf_status adopt(dlf_summary *self, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    dlf_global_state *s = self->state;

    for (size_t i = 0; i < prior->n; i++)
        self->centre[i] =
            prior->period[i] ? prior->min[i] + prior->period[i] / 2 : self->problem->fiducial[i];
    s->targets.noise_target = s->estimator.noise.scaling.n ? spare_target(&s->targets) : 0;
    if (s->targets.noise_target)
        dlf_global_fit_show_noise(s->fit, s->targets.noise_target);
    return dlf_picks_adopt(self, &s->targets, &s->picks, err);
}

static dlf_status read_row(void *context, size_t row, double *data, dlf_error *err)
{
    const dlf_targets *t = context;

    return dlf_rows_read(t->rows, t->valid[row], data, err);
}

/* The scaling leaves out what never changed in its sample; this finds those data in that one. */
static dlf_status note_constants(dlf_summary *self, dlf_targets *t, dlf_error *err)
{
    const size_t d = self->problem->n_data, count = dlf_global_sample_size(t->count, d);
    DLF_SCRATCH(arena);
    double *data = dlf_matrix(&arena, count, d);

    if (!data)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < count; r++)
        if (read_row(t, r * t->count / count, data + r * d, err))
            return err->code;
    self->constants = dlf_find_constants(count, d, data, self->problem->observation);
    return DLF_OK;
}

static dlf_status start(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_global_state *s = self->state;
    dlf_targets *t = &s->targets;
    size_t count = 0, *valid = dlf_rows_valid(rows, 0, rows->count, &t->arena, &count);

    if (dlf_targets_make(t, rows, count, valid, err) || note_constants(self, t, err))
        return err->code;
    /* A score has one summary for each parameter, and so no room for the level of the noise. */
    const dlf_global_rows examples = {
        t->count, p->n_data, 2 * t->n, t->count - t->first_own, t->targets,
        t->fold,  read_row,  t,        !self->type->scored};

    s->fit = dlf_global_fit_create(&examples, &p->grid, t->wanted,
                                   dlf_subseed(p->seed, DLF_FOR_ENCODER, 0), &s->estimator,
                                   &self->arena);
    return s->fit ? DLF_OK : dlf_fail_memory(err);
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_global_state *s = self->state;

    if (rows->count < p->simulations) {
        (p->table ? dlf_rows_ask_table : dlf_rows_ask_from_prior)(rows,
                                                                  p->simulations - rows->count);
        return DLF_OK;
    }
    if (!s->fit)
        return start(self, rows, err);
    if (!s->targets.estimates)
        return dlf_global_fit_step(s->fit, executor, &s->targets.estimates, err);
    *done = true;
    const dlf_status status = adopt(self, err);

    end_work(self);
    return status;
}

void dlf_global_summary_record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const dlf_problem *p = self->problem;
    dlf_global_state *s = self->state;

    (void)resume;
    dlf_picks_record(self, &s->picks, model);
    if (!s->picks)
        return;
    dlf_global_record(&s->estimator, &p->grid, p->n_data, dlf_record_in(model, "estimator"));
    dlf_record_require(model, s->estimator.n_targets == dlf_count_moments(p));
}

#define GLOBAL                                                                                     \
    .name = "regression", .state_size = sizeof(dlf_global_state), .needs = needs, .step = step,    \
    .record = dlf_global_summary_record, .release = end_work, DLF_GLOBAL_ENCODING

const dlf_summary_type dlf_global_estimates = {.key = "table_regression", .scored = true, GLOBAL};
const dlf_summary_type dlf_contested_estimates = {
    .key = "table_contest", .scored = true, .contested = true, GLOBAL};
const dlf_summary_type dlf_posterior_moments = {
    .key = "moments", .width = dlf_count_moments, GLOBAL};
