/* Estimates of the parameters from generic statistics. With a simulator they are *live*: they are
 * fitted again, with their scales, to the rows that lie near the posterior as the rounds close in.
 * A table may instead set rows aside for one *local* fit. If those are steps about a point, least
 * squares maximises the trace of the estimates' Fisher matrix there. */
#include "core/learn/folds.h"
#include "core/math/circle.h"
#include "core/problem/fidelities.h"
#include "core/summary/global/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

typedef struct {
    dlf_arena arena;
    dlf_generic generic;
    dlf_known_rows known;
    double *of_known; /* [known.count][picks]: their outputs, since each row is digested again */
    double *picks;
    size_t rows; /* that the run had when it was fitted */
} model;

/* No checkpoint holds this, so a restart begins the fit again. */
typedef struct {
    dlf_targets targets; /* whose arena owns the rest */
    model *next;
    size_t *keys; /* in the rows' order */
    dlf_generic_fit fit;
} fitting;

typedef struct {
    model *model;
    fitting work;
} state;

static double count_bytes(const dlf_problem *problem)
{
    return dlf_generic_fit_bytes(dlf_min(problem->simulations, DLF_MOST_GENERIC_ROWS),
                                 problem->n_data, 2 * problem->prior->n);
}

static dlf_summary_needs live_needs(const dlf_problem *problem)
{
    const size_t usual =
        problem->asked == DLF_ASK_AUTO ? DLF_USUAL_FOR_SCORE : DLF_USUAL_FOR_LEARNING;

    return (dlf_summary_needs){.usual = dlf_max(usual, 20 * problem->prior->n),
                               .bytes = count_bytes(problem)};
}

static dlf_summary_needs local_needs(const dlf_problem *problem)
{
    return (dlf_summary_needs){.fewest = dlf_fewest_live_rows(problem),
                               .enough = DLF_MOST_GENERIC_ROWS,
                               .most = DLF_MOST_GENERIC_ROWS,
                               .fifths = DLF_FIFTHS_FOR_LEARNING,
                               .bytes = count_bytes(problem)};
}

static void end_work(fitting *w)
{
    dlf_generic_fit_release(&w->fit);
    dlf_arena_free((dlf_arena *)w->next);
    dlf_arena_free(&w->targets.arena);
    *w = (fitting){0};
}

static void release(dlf_summary *self)
{
    state *s = self->state;

    end_work(&s->work);
    dlf_arena_free((dlf_arena *)s->model);
}

/* Notes the key of each row that is learned from, as it passes. */
static dlf_status read_row(void *context, size_t row, double *data, dlf_error *err)
{
    const fitting *w = context;
    const dlf_targets *t = &w->targets;

    if (dlf_rows_read(t->rows, t->valid[row], data, err))
        return err->code;
    if (row < t->count)
        w->keys[row] = dlf_fold_key(t->rows->problem->n_data, data);
    return DLF_OK;
}

/* Data that did not change over the prior may only be rare counts, so they are looked at again. */
static void note_constants(dlf_summary *self)
{
    const state *s = self->state;

    if (s->model && !self->constants.count)
        return;
    const dlf_constants now = dlf_find_constants(s->work.fit.sampled, self->problem->n_data,
                                                 s->work.fit.data, self->problem->observation);

    if (!s->model || now.count < self->constants.count)
        self->constants = now;
}

/* The scales come from the first `total` of the targets' rows and those that follow them. */
static dlf_status start_fit(dlf_summary *self, size_t total, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    fitting *w = &((state *)self->state)->work;
    dlf_targets *t = &w->targets;
    model *next = w->next = dlf_arena_object(sizeof *w->next);

    w->keys = DLF_NEW(&t->arena, size_t, t->count);
    if (!next || !w->keys)
        return dlf_fail_memory(err);
    next->rows = t->rows->count;
    next->known = (dlf_known_rows){t->count, DLF_NEW(&next->arena, size_t, t->count)};
    next->of_known = dlf_matrix(&next->arena, t->count, dlf_count_picks(self));
    w->fit = (dlf_generic_fit){
        {t->count, p->n_data, 2 * t->n, t->count, t->targets, t->fold, read_row, w, false},
        t->wanted,
        dlf_subseed(p->seed, DLF_FOR_ENCODER, t->rows->count),
        &next->generic,
        .keep = &next->arena};
    if (next->arena.failed)
        return dlf_fail_memory(err);
    if (dlf_generic_fit_start(&w->fit, &p->grid, total,
                              dlf_stream(p->seed, DLF_FOR_ENCODER, t->rows->count), err))
        return err->code;
    note_constants(self);
    return DLF_OK;
}

/* The valid rows with seeds of their own. Of a simulator's draws at one point, only the first
 * counts, since the rest would crowd the scales. Expensive rows are left out, so that they meet the
 * estimates as the observation does. NULL if out of memory. */
static size_t *list_usable(const dlf_rows *rows, size_t first, dlf_arena *arena, size_t *count)
{
    size_t total = 0, *valid = dlf_rows_independent(rows, first, arena, &total);

    *count = 0;
    for (size_t k = 0; valid && k < total; k++)
        if (rows->cheap[valid[k]] == rows->problem->fidelities.used &&
            (rows->problem->table || !*count ||
             memcmp(dlf_row_phi(rows, valid[k]), dlf_row_phi(rows, valid[*count - 1]),
                    rows->n_parameters * sizeof(double)) != 0))
            valid[(*count)++] = valid[k];
    return valid;
}

static dlf_status start(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    fitting *w = &((state *)self->state)->work;
    dlf_targets *t = &w->targets;
    size_t count = 0, *valid = list_usable(rows, 0, &t->arena, &count), kept = 0;
    const size_t fewest = dlf_fewest_live_rows(self->problem);
    const bool local = dlf_estimates_are_local(self->problem);

    if (!valid)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++)
        if (local || k + fewest >= count ||
            (self->near ? self->near[valid[k]] : valid[k] >= self->first_row))
            valid[kept++] = valid[k];
    /* A local fit takes its scales from the whole table, or they would saturate on far rows. */
    size_t end = kept;

    while (local && end > 0 && valid[end - 1] >= self->problem->for_compression)
        end--;
    count = dlf_min(end, DLF_MOST_GENERIC_ROWS);
    return dlf_targets_make(t, rows, count, valid + end - count, err)
               ? err->code
               : start_fit(self, kept - (end - count), err);
}

/* The score is taken at the middle of the rows. */
static dlf_status adopt(dlf_summary *self, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    state *s = self->state;
    const dlf_targets *t = &s->work.targets;

    for (size_t a = 0; a < t->n; a++) {
        const size_t i = t->places[a];
        const double middle =
            prior->period[i] ? dlf_circular_mean(t->count, t->u + a, t->n, prior->period[i], NULL)
                             : gsl_stats_mean(t->u + a, t->n, t->count);

        self->centre[i] = t->in_coordinates ? dlf_prior_value(prior, i, middle) : prior->median[i];
    }
    dlf_arena_free((dlf_arena *)s->model);
    s->model = s->work.next;
    s->work.next = NULL;
    self->joint_map = NULL;
    for (size_t r = 0; r < t->count; r++)
        s->model->known.keys[r] = s->work.keys[r] + t->fold[r];
    dlf_known_rows_sort(&s->model->known);
    if (dlf_picks_adopt(self, t, &s->model->picks, err))
        return err->code;
    for (size_t r = 0; r < t->count; r++)
        dlf_picks_apply(self, s->model->picks, t->estimates + r * 2 * t->n,
                        s->model->of_known + dlf_known_row(&s->model->known, s->work.keys[r]) *
                                                 dlf_count_picks(self));
    end_work(&s->work);
    return dlf_summary_observe(self, err);
}

static dlf_status update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err)
{
    state *s = self->state;
    fitting *w = &s->work;

    *done = s->model && s->model->rows == rows->count && !self->outdated;
    if (*done)
        return DLF_OK;
    if (!w->next)
        return start(self, rows, err);
    if (!w->targets.estimates)
        return dlf_generic_fit_step(&w->fit, executor, &w->targets.estimates, err);
    *done = true;
    self->outdated = false;
    return adopt(self, err);
}

/* The rounds draw from the prior until enough rows are valid. Their twins show whether the
 * simulator's noise follows its seed. */
static dlf_status live_step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                            dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const size_t first = rows->count;
    size_t usable = 0;
    DLF_SCRATCH(arena);

    if (!list_usable(rows, p->heritage.rows ? 0 : self->first_row, &arena, &usable))
        return dlf_fail_memory(err);
    for (size_t round = 0; usable < dlf_fewest_live_rows(p) && round < p->rounds; round++)
        if (p->round_end[round] > first) {
            dlf_rows_ask_from_prior(rows, p->round_end[round] - first);
            dlf_rows_pair(rows, first ? first : DLF_REPEATS);
            return DLF_OK;
        }
    return update(self, rows, executor, done, err);
}

static dlf_status cheap_step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                             dlf_error *err)
{
    size_t usable = 0;
    DLF_SCRATCH(arena);

    if (!rows->count) {
        dlf_rows_ask_first_cheap(rows);
        return DLF_OK;
    }
    if (!list_usable(rows, 0, &arena, &usable))
        return dlf_fail_memory(err);
    if (usable < DLF_FEWEST_FOR_GLOBAL)
        return dlf_fail(err, DLF_ENUMERIC,
                        "only %zu of the first %zu calls of the approximate simulator were valid, "
                        "and it takes %d; bound the priors to where it has an answer",
                        rows->count - rows->invalid, rows->count, DLF_FEWEST_FOR_GLOBAL);
    return update(self, rows, executor, done, err);
}

static dlf_status local_step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                             dlf_error *err)
{
    if (rows->count >= self->problem->simulations)
        return update(self, rows, executor, done, err);
    dlf_rows_ask_table(rows, self->problem->simulations - rows->count);
    return DLF_OK;
}

static size_t work_len(const dlf_summary *self)
{
    const model *m = ((const state *)self->state)->model;

    return m ? dlf_generic_work_len(&m->generic) : 0;
}

static const double *estimate(const dlf_summary *self, const double *data, bool singly,
                              double *features, double *work)
{
    const model *m = ((const state *)self->state)->model;
    const size_t n = dlf_count_picks(self);

    if (!m)
        return memset(features, 0, n * sizeof *features);
    const size_t place = dlf_known_row(&m->known, dlf_fold_key(self->problem->n_data, data));

    if (place < m->known.count)
        return m->of_known + place * n;
    dlf_generic_estimate(
        &m->generic, dlf_member_for(&m->known, self->problem->n_data, data, singly), data, work);
    dlf_picks_apply(self, m->picks, work, features);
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

static void record(dlf_summary *self, dlf_record group, dlf_record resume)
{
    const dlf_problem *p = self->problem;
    state *s = self->state;

    (void)resume;
    if (!dlf_record_has(group, "picks", s->model != NULL)) {
        dlf_record_require(group, !self->compression.score.n);
        return;
    }
    if (dlf_record_loading(group))
        s->model = dlf_arena_object(sizeof *s->model);
    model *m = s->model;

    if (!dlf_record_require(group, m != NULL) || !m)
        return;
    group.arena = &m->arena;
    dlf_picks_record(self, &m->picks, group);
    dlf_generic_record(&m->generic, &p->grid, p->n_data, dlf_count_moments(p), group);
    dlf_known_rows_record(&m->known, group);
    dlf_record_doubles(group, "of_known", m->known.count, dlf_count_picks(self), &m->of_known);
    dlf_record_size(group, "rows", &m->rows);
}

#define ESTIMATES                                                                                  \
    .name = "regression", .state_size = sizeof(state), .encode = encode, .work_len = work_len,     \
    .record = record, .release = release

const dlf_summary_type dlf_live_estimates = {.key = "contest",
                                             .scored = true,
                                             .searches = true,
                                             .contested = true,
                                             .live = true,
                                             .needs = live_needs,
                                             .step = live_step,
                                             .update = update,
                                             .encode_as_row = encode_as_row,
                                             ESTIMATES};
const dlf_summary_type dlf_local_estimates = {
    .key = "local_estimates", .scored = true, .needs = local_needs, .step = local_step, ESTIMATES};
const dlf_summary_type dlf_cheap_estimates = {.key = "cheap_estimates",
                                              .searches = true,
                                              .live = true,
                                              .direct = true,
                                              .needs = live_needs,
                                              .step = cheap_step,
                                              .update = update,
                                              .width = dlf_count_moments,
                                              ESTIMATES};
