/* Estimates of the parameters from generic statistics. With a simulator they are *live*: they are
 * fitted again, with their scales, to the rows that lie near the posterior as the rounds close in.
 * A table may instead set rows aside for one *local* fit. If those are steps about a point, least
 * squares maximises the trace of the estimates' Fisher matrix there. */
#include "core/data/statistics.h"
#include "core/learn/blend.h"
#include "core/learn/folds.h"
#include "core/math/circle.h"
#include "core/summary/global/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    MOST_ROWS = 8000,
    MOST_SAMPLED = 1024, /* rows, which set the scales */
    VALUES_PER_STEP = 1 << 19,
    TASKS = 8,
    USUAL_STATISTICS = 4000, /* at most, for each channel of a series */
};

typedef struct {
    dlf_arena arena;
    dlf_statistics statistics;
    dlf_blend blend;
    dlf_known_rows known;
    double *of_known; /* [known.count][n]: their outputs, since each row is digested again */
    double *picks;
    size_t rows; /* that the run had when it was fitted */
} model;

/* No checkpoint holds this, so a restart begins the fit again. */
typedef struct {
    dlf_targets targets; /* whose arena owns the rest */
    model *next;
    size_t taken, *keys; /* the second are in the rows' order */
    float *table;        /* [count][statistics + 1] */
    double *data, *work;
    size_t work_len;
    dlf_blend_fit *fit;
} fitting;

typedef struct {
    model *model;
    fitting work;
} state;

static double count_bytes(const dlf_problem *problem)
{
    const double rows = (double)dlf_min(problem->simulations, MOST_ROWS);
    const double n = (double)problem->prior->n;

    return 4e7 + rows * (4 * USUAL_STATISTICS + 9000 + 250 * n) + 4e5 * n +
           2000 * (double)problem->n_data;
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
                               .enough = MOST_ROWS,
                               .most = MOST_ROWS,
                               .fifths = DLF_FIFTHS_FOR_LEARNING,
                               .bytes = count_bytes(problem)};
}

static void end_work(fitting *w)
{
    dlf_arena_free((dlf_arena *)w->fit);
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

static size_t rows_per_step(const dlf_problem *problem)
{
    return dlf_clamp(VALUES_PER_STEP / problem->n_data, TASKS, MOST_SAMPLED);
}

/* From the rows valid[total]. */
static dlf_status fit_scales(dlf_summary *self, size_t total, const size_t *valid, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    fitting *w = &((state *)self->state)->work;
    const dlf_targets *t = &w->targets;
    const size_t count = dlf_min(total, dlf_max(rows_per_step(p), 64)), d = p->n_data;

    w->data = dlf_matrix(&w->targets.arena, count, d);
    w->next = dlf_arena_object(sizeof *w->next);
    if (!w->data || !w->next)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++)
        if (dlf_rows_read(t->rows, valid[k * total / count], w->data + k * d, err))
            return err->code;
    /* Data that did not change over the prior may only be rare counts, so they are looked at again.
     */
    if (!((state *)self->state)->model || self->constants.count) {
        const dlf_constants now = dlf_find_constants(count, d, w->data, p->observation);

        if (!((state *)self->state)->model || now.count < self->constants.count)
            self->constants = now;
    }
    return dlf_statistics_fit(&w->next->statistics, &w->next->arena, &p->grid, d, count, w->data,
                              dlf_stream(p->seed, DLF_FOR_ENCODER, t->rows->count))
               ? DLF_OK
               : dlf_fail_memory(err);
}

/* The valid rows with seeds of their own. Of a simulator's draws at one point, only the first
 * counts, since the rest would crowd the scales. NULL if out of memory. */
static size_t *list_usable(const dlf_rows *rows, dlf_arena *arena, size_t *count)
{
    size_t total = 0, *valid = dlf_rows_independent(rows, 0, arena, &total);

    *count = 0;
    for (size_t k = 0; valid && k < total; k++)
        if (rows->problem->table || !*count ||
            memcmp(dlf_row_phi(rows, valid[k]), dlf_row_phi(rows, valid[*count - 1]),
                   rows->n_parameters * sizeof(double)) != 0)
            valid[(*count)++] = valid[k];
    return valid;
}

static dlf_status start(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    fitting *w = &((state *)self->state)->work;
    dlf_targets *t = &w->targets;
    size_t count = 0, *valid = list_usable(rows, &t->arena, &count), kept = 0;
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
    count = dlf_min(end, MOST_ROWS);
    if (dlf_targets_make(t, rows, count, valid + end - count, err) ||
        fit_scales(self, kept - (end - count), valid + end - count, err))
        return err->code;
    w->next->rows = rows->count;
    w->next->known = (dlf_known_rows){count, DLF_NEW(&w->next->arena, size_t, count)};
    w->next->of_known = dlf_matrix(&w->next->arena, count, t->n);
    w->keys = DLF_NEW(&t->arena, size_t, count);
    w->table = dlf_arena_take(&t->arena, count, dlf_statistics_count(&w->next->statistics) + 1,
                              sizeof *w->table);
    w->work_len = 8 * dlf_pieces(dlf_statistics_work_len(&w->next->statistics), 8);
    w->work = dlf_matrix(&t->arena, TASKS, w->work_len);
    return t->arena.failed || w->next->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

static size_t rows_in_step(const fitting *w)
{
    return dlf_min(rows_per_step(w->targets.rows->problem), w->targets.count - w->taken);
}

static void describe_rows(void *context, size_t task)
{
    const fitting *w = context;
    const dlf_statistics *statistics = &w->next->statistics;
    const size_t d = statistics->n_data, width = dlf_statistics_count(statistics) + 1;

    for (size_t k = task; k < rows_in_step(w); k += TASKS) {
        const size_t r = w->taken + k;

        dlf_statistics_apply(statistics, w->data + k * d, w->table + r * width,
                             w->work + task * w->work_len);
        w->keys[r] = dlf_fold_key(d, w->data + k * d);
        w->next->known.keys[r] = w->keys[r] + w->targets.fold[r];
    }
}

static dlf_status take_statistics(fitting *w, dlf_executor *executor, dlf_error *err)
{
    const dlf_targets *t = &w->targets;

    for (size_t k = 0; k < rows_in_step(w); k++)
        if (dlf_rows_read(t->rows, t->valid[w->taken + k], w->data + k * t->rows->problem->n_data,
                          err))
            return err->code;
    dlf_parallel_for(executor, TASKS, describe_rows, w);
    w->taken += rows_in_step(w);
    return DLF_OK;
}

static bool start_blend(const dlf_problem *p, fitting *w)
{
    dlf_targets *t = &w->targets;
    bool *wanted = DLF_NEW(&t->arena, bool, 2 * t->n);
    const dlf_blend_rows rows = {.count = t->count,
                                 .n_families = DLF_STATISTIC_FAMILIES,
                                 .n_targets = 2 * t->n,
                                 .start = w->next->statistics.start,
                                 .statistics = w->table,
                                 .targets = t->targets,
                                 .wanted = wanted,
                                 .fold = t->fold};

    if (!wanted)
        return false;
    for (size_t a = 0; a < p->prior->n_theta; a++)
        wanted[2 * p->prior->theta[a]] = true;
    dlf_known_rows_sort(&w->next->known);
    w->fit = dlf_blend_fit_create(&rows, dlf_subseed(p->seed, DLF_FOR_ENCODER, t->rows->count),
                                  &w->next->blend, &w->next->arena);
    return w->fit != NULL;
}

/* The score is taken at the middle of the rows. */
static dlf_status adopt(dlf_summary *self, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    state *s = self->state;
    const dlf_targets *t = &s->work.targets;

    for (size_t i = 0; i < prior->n; i++) {
        const double middle =
            prior->period[i] ? dlf_circular_mean(t->count, t->u + i, t->n, prior->period[i], NULL)
                             : gsl_stats_mean(t->u + i, t->n, t->count);

        self->centre[i] = t->in_coordinates ? dlf_prior_value(prior, i, middle) : prior->median[i];
    }
    dlf_arena_free((dlf_arena *)s->model);
    s->model = s->work.next;
    s->work.next = NULL;
    self->joint_map = NULL;
    if (dlf_picks_adopt(self, t, &s->model->picks, err))
        return err->code;
    for (size_t r = 0; r < t->count; r++)
        dlf_picks_apply(self, s->model->picks, t->estimates + r * 2 * t->n,
                        s->model->of_known +
                            dlf_known_row(&s->model->known, s->work.keys[r]) * t->n);
    end_work(&s->work);
    return dlf_summary_observe(self, err);
}

static dlf_status update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                         bool *done, dlf_error *err)
{
    state *s = self->state;
    fitting *w = &s->work;

    *done = s->model && s->model->rows == rows->count;
    if (*done)
        return DLF_OK;
    if (!w->next)
        return start(self, rows, err);
    if (w->taken < w->targets.count)
        return take_statistics(w, executor, err);
    if (!w->fit && !start_blend(self->problem, w))
        return dlf_fail_memory(err);
    if (!w->targets.estimates)
        return dlf_blend_fit_step(w->fit, executor, &w->targets.estimates) ? DLF_OK
                                                                           : dlf_fail_memory(err);
    *done = true;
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

    if (!list_usable(rows, &arena, &usable))
        return dlf_fail_memory(err);
    for (size_t round = 0; usable < dlf_fewest_live_rows(p) && round < p->rounds; round++)
        if (p->round_end[round] > first) {
            dlf_rows_ask_from_prior(rows, p->round_end[round] - first);
            dlf_rows_pair(rows, first ? first : DLF_REPEATS);
            return DLF_OK;
        }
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

    return m ? 2 * m->blend.n_targets + dlf_blend_inputs(&m->blend) +
                   dlf_statistics_work_len(&m->statistics)
             : 0;
}

static const double *estimate(const dlf_summary *self, const double *data, bool singly,
                              double *features, double *work)
{
    const model *m = ((const state *)self->state)->model;
    const size_t n = self->problem->prior->n;
    const size_t place = dlf_known_row(&m->known, dlf_fold_key(self->problem->n_data, data));
    double *inputs = work + m->blend.n_targets;

    if (place < m->known.count)
        return m->of_known + place * n;
    dlf_statistics_apply(&m->statistics, data, (float *)inputs,
                         inputs + m->blend.n_targets + dlf_blend_inputs(&m->blend));
    dlf_blend_estimate(&m->blend, dlf_member_for(&m->known, self->problem->n_data, data, singly),
                       (float *)inputs, work);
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
    dlf_statistics_record(&m->statistics, &p->grid, p->n_data, dlf_record_in(group, "statistics"));
    dlf_blend_record(&m->blend, dlf_record_in(group, "blend"));
    dlf_known_rows_record(&m->known, group);
    dlf_record_doubles(group, "of_known", m->known.count, p->prior->n, &m->of_known);
    dlf_record_size(group, "rows", &m->rows);
    dlf_record_require(group, m->blend.n_targets == 2 * p->prior->n &&
                                  m->blend.n_statistics == dlf_statistics_count(&m->statistics));
}

#define ESTIMATES                                                                                  \
    .name = "regression", .scored = true, .state_size = sizeof(state), .encode = encode,           \
    .work_len = work_len, .record = record, .release = release

const dlf_summary_type dlf_live_estimates = {.key = "contest",
                                             .searches = true,
                                             .contested = true,
                                             .live = true,
                                             .needs = live_needs,
                                             .step = live_step,
                                             .update = update,
                                             .encode_as_row = encode_as_row,
                                             ESTIMATES};
const dlf_summary_type dlf_local_estimates = {
    .key = "local_estimates", .needs = local_needs, .step = local_step, ESTIMATES};
