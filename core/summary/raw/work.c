/* Trains, samples and runs a raw model on a run's rows. */
#include "core/base/tuning.h"
#include "core/math/moments.h"
#include "core/problem/hints.h"
#include "core/summary/raw/state.h"

#include <math.h>
#include <stdatomic.h>

/* So many data at so many points take a few tenths of a second. */
enum { MOST_EVALUATIONS_PER_STEP = 1000000 };

void dlf_raw_end_work(dlf_raw_state *s)
{
    dlf_raw_fit_free(s->work.fit);
    dlf_sampler_free(s->work.sampler);
    dlf_arena_free(&s->work.arena);
    s->work = (dlf_raw_work){0};
}

static dlf_raw_model *model_of(const dlf_summary *self)
{
    const dlf_raw_state *s = self->state;

    return s->live ? s->live : s->fixed;
}

static double *coordinates_of(const dlf_prior *prior, size_t count, const double *phi, double *u)
{
    for (size_t k = 0; u && k < count * prior->n; k++)
        u[k] = dlf_prior_coordinate(prior, k % prior->n, phi[k]);
    return u;
}

double *dlf_raw_coordinates(const dlf_rows *rows, size_t first, size_t count, dlf_arena *arena)
{
    double *u = coordinates_of(rows->problem->prior, count, dlf_row_phi(rows, first),
                               dlf_matrix(arena, count, rows->n_parameters));

    dlf_prior_unwrap(rows->problem->prior, count, u);
    return u;
}

size_t dlf_search_batch(const dlf_summary *self)
{
    return dlf_pieces(self->problem->for_compression - ((const dlf_raw_state *)self->state)->first,
                      DLF_SEARCH_BATCHES);
}

dlf_effort dlf_search_effort(const dlf_problem *problem)
{
    return problem->n_data > DLF_MOST_FOR_DIRECT ? DLF_FRUGAL : DLF_THRIFTY;
}

static void evaluate(const dlf_tempered *self, size_t count, const double *phi, double *out,
                     double *work)
{
    const size_t n = self->space.n;

    for (size_t first = 0; first < count; first += DLF_TARGET_BATCH) {
        const size_t size = dlf_min(DLF_TARGET_BATCH, count - first);

        dlf_raw_likelihood(self->model, self->observed, size,
                           coordinates_of(self->space.prior, size, phi + first * n, work), NULL,
                           out + first, work + DLF_TARGET_BATCH * n);
    }
}

dlf_tempered dlf_raw_tempered_of(const dlf_raw_model *model, const dlf_space *space,
                                 const double *data)
{
    return (dlf_tempered){
        *space, model, data, evaluate, DLF_TARGET_BATCH * model->n + dlf_raw_likelihood_len(model),
        1};
}

dlf_tempered dlf_raw_tempered(const dlf_summary *self, const double *data)
{
    return dlf_raw_tempered_of(model_of(self), &self->inputs, data);
}

/* Makes the model, if there is none. Data that have not changed so far may only be rare counts, so
 * they are looked at again each time. */
static dlf_status examine_data(dlf_summary *self, const dlf_rows *rows, size_t count,
                               const size_t *valid, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_raw_state *s = self->state;
    DLF_SCRATCH(arena);
    dlf_table table;

    if (dlf_rows_gather(rows, count, valid, true, &arena, &table, err))
        return err->code;
    self->constants = dlf_find_constants(count, p->n_data, table.data, p->observation);
    if (!s->fixed)
        s->fixed = dlf_raw_model_create(p->prior, &p->grid, count, p->n_data, table.data);
    return s->fixed ? DLF_OK : dlf_fail_memory(err);
}

/* Centres the model's fine inputs on the last batch's worth of rows before `end`. */
static bool zoom(const dlf_summary *self, const dlf_rows *rows, size_t end)
{
    dlf_raw_model *model = model_of(self);
    const size_t n = model->n, count = dlf_min(dlf_search_batch(self),
                                               end - ((const dlf_raw_state *)self->state)->first);
    DLF_SCRATCH(arena);
    const double *u = dlf_raw_coordinates(rows, end - count, count, &arena);
    const dlf_prior *prior = self->problem->prior;
    double mean[DLF_MAX_PARAMETERS], *covariance = dlf_matrix(&arena, n, n);

    if (arena.failed)
        return false;
    dlf_moments(count, n, u, NULL, mean, covariance);
    for (size_t a = 0; a < n; a++) {
        const double sd = sqrt(covariance[a * (n + 1)]);

        /* Angles that are nearly uniform have no mean to follow. */
        if (prior->period[a] && sd > prior->period[a] / 4)
            continue;
        model->frames[2 * n + a] = mean[a];
        model->frames[3 * n + a] = fmax(prior->period[a] ? fmin(sd, model->frames[n + a]) : sd,
                                        prior->discrete[a] ? 0.5 : 1e-6 * model->frames[n + a]);
    }
    return true;
}

static size_t count_steps(const dlf_summary *self)
{
    const dlf_raw_state *s = self->state;
    const double usual = s->live                           ? DLF_RAW_LAST_STEPS
                         : s->fixed->weights[DLF_MARGINAL] ? DLF_RAW_STEPS
                                                           : DLF_RAW_FIRST_STEPS;
    const double budget =
        fmin(fmax((double)self->problem->simulations / DLF_RAW_USUAL_BUDGET, 0.25), 16);

    const double data =
        fmin(fmax((double)self->problem->n_data / DLF_RAW_DATA_FOR_USUAL_STEPS, 1), 3);

    return (size_t)(usual * sqrt(budget) * data);
}

/* If not all the rows can be held, they are taken evenly. */
static dlf_status start_fit(dlf_summary *self, const dlf_rows *rows, size_t end, size_t count,
                            const size_t *valid, size_t taken, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const size_t batch = dlf_search_batch(self), last = p->for_compression;
    const size_t in_rounds = end > last ? (end - last) * taken / count : 0;
    const size_t every = dlf_max(in_rounds / DLF_MOST_JUDGING, DLF_ROUND_ROWS_PER_JUDGE);
    dlf_raw_state *s = self->state;
    dlf_raw_work *w = &s->work;
    double u[DLF_MAX_PARAMETERS], *data = dlf_vector(&w->arena, p->n_data);

    w->rows = DLF_NEW(&w->arena, size_t, taken);
    w->fit = dlf_raw_fit_create(model_of(self), taken, count_steps(self),
                                dlf_subseed(p->seed, DLF_FOR_ENCODER, end));
    if (!w->fit || w->arena.failed || !zoom(self, rows, end))
        return dlf_fail_memory(err);
    for (size_t k = 0; k < taken; k++) {
        const size_t place = k * count / taken, r = valid[place];
        const size_t batches = (dlf_min(r, last + batch / 2) - s->first) / batch;
        /* By its place and not by the sample's, so that a row is held out of every fit or of none.
         */
        const bool held_out =
            r < last ? r % DLF_SEARCH_ROWS_PER_JUDGE == 1
                     : r % DLF_ROUND_ROWS_PER_JUDGE == 1 &&
                           r / DLF_ROUND_ROWS_PER_JUDGE % (every / DLF_ROUND_ROWS_PER_JUDGE) == 0;

        if (dlf_rows_read(rows, r, data, err))
            return err->code;
        dlf_raw_fit_add(w->fit, coordinates_of(p->prior, 1, dlf_row_phi(rows, r), u), data,
                        pow(dlf_batch_weight_growth, (double)batches), held_out);
        if (held_out && r >= last)
            w->rows[w->count++] = r;
    }
    return DLF_OK;
}

dlf_status dlf_raw_train(dlf_summary *self, const dlf_rows *rows, size_t end,
                         dlf_executor *executor, dlf_error *err)
{
    dlf_raw_state *s = self->state;
    size_t count = 0;

    if (s->work.fit)
        return dlf_raw_fit_step(s->work.fit, executor, &s->work.fitted) ? DLF_OK
                                                                        : dlf_fail_memory(err);
    const size_t *valid = dlf_rows_valid(rows, s->first, end, &s->work.arena, &count);
    const size_t taken = dlf_min(count, dlf_raw_most_rows(self->problem->n_data));

    if (!valid)
        return dlf_fail_memory(err);
    s->work.fitted = count < DLF_RAW_FEWEST_VALID;
    if (s->work.fitted)
        return DLF_OK;
    if ((!s->fixed || self->constants.count) && examine_data(self, rows, taken, valid, err))
        return err->code;
    return start_fit(self, rows, end, count, valid, taken, err);
}

dlf_status dlf_raw_draw(dlf_summary *self, const dlf_rows *rows, size_t count, double power,
                        dlf_executor *executor, const double **drawn, dlf_error *err)
{
    dlf_raw_work *w = &((dlf_raw_state *)self->state)->work;

    if (!w->sampler) {
        w->target = dlf_raw_tempered(self, self->problem->observation);
        w->target.power = power;
        w->sampler =
            dlf_rows_sampler(rows, &w->target, count, dlf_search_effort(self->problem),
                             dlf_subseed(self->problem->seed, DLF_FOR_DESIGN, rows->count));
        if (!w->sampler)
            return dlf_fail_memory(err);
    }
    if (dlf_sampler_step(w->sampler, executor, err))
        return err->code;
    *drawn = dlf_sampler_samples(w->sampler);
    return DLF_OK;
}

typedef struct {
    const dlf_raw_model *model;
    const dlf_raw_work *work;
    const dlf_rows *rows;
    bool relative;
    const float *outputs;
    const double *data; /* of this step's rows */
    atomic_bool failed;
} scan;

static void scan_row(void *context, size_t k)
{
    scan *job = context;
    const dlf_raw_work *w = job->work;
    const size_t n = job->model->n;
    DLF_SCRATCH(arena);
    double *u = dlf_copy(&arena, w->n_points * n, w->points);
    const double *own = dlf_raw_coordinates(job->rows, w->rows[w->done + k], 1, &arena);
    double *work = dlf_vector(&arena, dlf_raw_likelihood_len(job->model));

    if (arena.failed) {
        job->failed = true;
        return;
    }
    for (size_t i = 0; job->relative && i < w->n_points * n; i++)
        u[i] += own[i % n];
    dlf_raw_likelihood(job->model, job->data + k * job->model->n_data, w->n_points, u, job->outputs,
                       w->log_q + (w->done + k) * w->n_points, work);
}

dlf_status dlf_raw_scan(dlf_summary *self, const dlf_rows *rows, bool relative,
                        dlf_executor *executor, dlf_error *err)
{
    dlf_raw_work *w = &((dlf_raw_state *)self->state)->work;
    const size_t d = self->problem->n_data;
    const size_t count =
        dlf_min(dlf_clamp(MOST_EVALUATIONS_PER_STEP / (d * w->n_points), 2, DLF_ROWS_PER_STEP),
                w->count - w->done);
    DLF_SCRATCH(arena);
    dlf_table table;

    w->log_q = w->log_q ? w->log_q : dlf_matrix(&w->arena, w->count, w->n_points);
    if (dlf_rows_gather(rows, count, w->rows + w->done, true, &arena, &table, err))
        return err->code;
    scan job = {model_of(self),
                w,
                rows,
                relative,
                relative ? NULL : ((dlf_raw_state *)self->state)->outputs,
                table.data,
                !w->log_q};

    dlf_parallel_for(executor, w->log_q ? count : 0, scan_row, &job);
    w->done += count;
    return job.failed ? dlf_fail_memory(err) : DLF_OK;
}
