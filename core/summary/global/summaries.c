/* Summaries that are estimates of the parameters, and so serve any observation in the design.
 *
 * DELFI gets one for each parameter, as a score. A method that learns the posterior also gets the
 * estimates of their squares, where those say more. */
#include "core/math/circle.h"
#include "core/summary/global/state.h"
#include "core/summary/raw/state.h"

#include <math.h>
#include <string.h>

extern const dlf_summary_type dlf_table_likelihood;

/* How an output comes from the estimates. All are doubles, so that they are stored as a matrix. */
typedef struct {
    double target; /* or -1, if nothing was learned of it */
    /* If there is a period, it is the angle of that target and the next, once these are undone. */
    double period, centre, frames[4];
} pick;

enum { PICK_TERMS = sizeof(pick) / sizeof(double), MOST_ROWS_FOR_SCORE = 4096 };

static bool serves_delfi(const dlf_problem *problem)
{
    return problem->table && !problem->table->at_points && !problem->amortised &&
           problem->joint_fallback;
}

static bool serves_posterior(const dlf_problem *problem)
{
    return problem->amortised;
}

static size_t width(const dlf_problem *problem)
{
    return 2 * dlf_count_targeted(problem);
}

static size_t count_outputs(const dlf_summary *self)
{
    return self->type->scored ? self->problem->prior->n : width(self->problem);
}

static dlf_summary_needs needs(const dlf_problem *problem)
{
    return (dlf_summary_needs){
        .bytes = dlf_global_fit_bytes(problem->simulations, problem->n_data, width(problem)) +
                 (problem->compression == &dlf_table_likelihood ? dlf_rival_bytes(problem) : 0)};
}

static void end_work(dlf_global_state *s)
{
    dlf_global_fit_free(s->fit);
    dlf_rival_release(&s->rival);
    dlf_arena_free(&s->targets.arena);
    s->fit = NULL;
    s->targets = (dlf_targets){0};
}

static void release(dlf_summary *self)
{
    dlf_global_state *s = self->state;

    end_work(s);
    dlf_arena_free((dlf_arena *)s->model);
}

static void apply_picks(const dlf_summary *self, const double *estimates, double *out)
{
    const pick *picks = (const pick *)((const dlf_global_state *)self->state)->picks;

    for (const pick *p = picks; p < picks + count_outputs(self); p++) {
        const double *e = estimates + (size_t)fmax(p->target, 0), *f = p->frames;

        *out++ = p->target < 0 ? 0
                 : p->period
                     ? dlf_wrap_about(dlf_estimated_angle(p->period, f, e), p->centre, p->period)
                     : *e;
    }
}

static size_t work_len(const dlf_summary *self)
{
    const dlf_global_estimator *e = &((const dlf_global_state *)self->state)->estimator;

    return e->n_targets + dlf_global_work_len(e);
}

static const double *estimate(const dlf_summary *self, const double *data, bool singly,
                              double *features, double *work)
{
    const dlf_global_estimator *e = &((const dlf_global_state *)self->state)->estimator;

    dlf_global_estimate(e, data, singly, work, work + e->n_targets);
    apply_picks(self, work, features);
    return features;
}

static const double *encode(const dlf_summary *self, const double *data, double *features,
                            double *work)
{
    return estimate(self, data, false, features, work);
}

static const double *encode_as_row(const dlf_summary *self, const double *data, double *features,
                                   double *work)
{
    return estimate(self, data, true, features, work);
}

/* A parameter that the data give only up to its sign shows in its square. */
static void choose_picks(const dlf_summary *self, const dlf_targets *t, pick *picks)
{
    const dlf_prior *prior = self->problem->prior;
    const double chance = dlf_explained_by_chance / (double)(t->count - t->first_own);

    for (size_t a = 0; a < t->n; a++) {
        const size_t i = t->places[a];
        const double first = dlf_targets_explained(t, 2 * a), place = 2 * (double)a;
        const double second = dlf_targets_explained(t, 2 * a + 1);

        if (!self->type->scored) {
            picks[2 * a].target = first > chance ? place : -1;
            picks[2 * a + 1].target =
                second > chance && (prior->period[i] || dlf_targets_square_adds(t, a)) ? place + 1
                                                                                       : -1;
        } else if (!(fmax(first, second) > chance)) {
            picks[a].target = -1;
        } else if (prior->period[i]) {
            picks[a] = (pick){place, prior->period[i], prior->min[i] + prior->period[i] / 2, {0}};
            memcpy(picks[a].frames, t->frames + 4 * a, sizeof picks->frames);
        } else {
            picks[a].target = place + (second > 2 * first + chance);
        }
    }
}

/* Their normal score over the design gives the Fisher matrix to harden by. */
static dlf_status adopt(dlf_summary *self, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_global_state *s = self->state;
    const dlf_targets *t = &s->targets;
    const size_t k = count_outputs(self), n = p->prior->n, own = t->count - t->first_own;
    const size_t count = dlf_min(own, MOST_ROWS_FOR_SCORE);
    DLF_SCRATCH(arena);
    double *features = dlf_matrix(&arena, count, k), *phi = dlf_matrix(&arena, count, n);
    const dlf_table table = {count, n, k, phi, dlf_vector(&arena, count), features};

    s->picks = dlf_matrix(&self->arena, k, PICK_TERMS);
    if (arena.failed || !s->picks)
        return dlf_fail_memory(err);
    choose_picks(self, t, (pick *)s->picks);
    for (size_t r = 0; r < count; r++) {
        const size_t row = t->first_own + r * own / count;

        apply_picks(self, t->estimates + row * 2 * t->n, features + r * k);
        memcpy(phi + r * n, dlf_row_phi(t->rows, t->valid[row]), n * sizeof *phi);
    }
    memcpy(self->centre, p->fiducial, n * sizeof *self->centre);
    if (self->type->scored)
        return dlf_summary_estimate_score(self, &table, &dlf_linear_only, self->centre, err);
    return dlf_compression_init_raw(&self->compression, &self->arena, k, features) &&
                   dlf_compression_select(&self->compression, count, features)
               ? dlf_summary_adopt_score(self, NULL, err)
               : dlf_fail_memory(err);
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

    if (dlf_targets_make(t, rows, err) || note_constants(self, t, err))
        return err->code;
    const dlf_global_rows examples = {t->count,   p->n_data, 2 * t->n, t->count - t->first_own,
                                      t->targets, t->fold,   read_row, t};

    s->fit = dlf_global_fit_create(&examples, dlf_subseed(p->seed, DLF_FOR_ENCODER, 0),
                                   &s->estimator, &self->arena);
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
    *done = self->type != &dlf_table_likelihood;
    if ((!*done && dlf_rival_step(self, executor, done, err)) || (*done && adopt(self, err)))
        return err->code;
    if (*done)
        end_work(s);
    return DLF_OK;
}

/* Whoever chooses DELFI's networks gets them. */
static dlf_status update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err)
{
    (void)rows;
    (void)executor;
    (void)err;
    self->direct = ((const dlf_global_state *)self->state)->model &&
                   dlf_selection_is_default(&self->problem->selection);
    *done = true;
    return DLF_OK;
}

static dlf_tempered likelihood(const dlf_summary *self, const double *data)
{
    return dlf_raw_tempered_of(((const dlf_global_state *)self->state)->model, &self->inputs, data);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    const dlf_problem *p = self->problem;
    dlf_global_state *s = self->state;

    (void)resume;
    dlf_record_optional(model, "picks", count_outputs(self), PICK_TERMS, &s->picks);
    if (!s->picks)
        return;
    dlf_global_record(&s->estimator, p->n_data, dlf_record_in(model, "estimator"));
    dlf_raw_model_record(&s->model, p->prior->n, &p->grid, p->n_data, dlf_record_in(model, "raw"));
    dlf_record_flag(model, "direct", &self->direct);
    dlf_record_real(model, "training_loss", &self->losses.training);
    dlf_record_real(model, "validation_loss", &self->losses.validation);
    dlf_record_real(model, "forgone", &self->forgone);
    dlf_record_require(model, s->estimator.n_targets == width(p) && (!self->direct || s->model));
}

#define GLOBAL                                                                                     \
    .global = true, .state_size = sizeof(dlf_global_state), .needs = needs, step, encode,          \
    .work_len = work_len, .record = record, release, .encode_as_row = encode_as_row

const dlf_summary_type dlf_table_regression = {"regression", "table_regression", .scored = true,
                                               .serves = serves_delfi, GLOBAL};
const dlf_summary_type dlf_table_likelihood = {
    "learned_score",  "table_likelihood",       .scored = true, .serves = serves_delfi,
    .update = update, .likelihood = likelihood, GLOBAL};
const dlf_summary_type dlf_posterior_moments = {"regression", "moments", .serves = serves_posterior,
                                                .width = width, GLOBAL};
