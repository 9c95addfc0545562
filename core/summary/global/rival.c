/* A table may have structure that its data share, as a sample or a spectrum does. Then the learned
 * likelihood of the raw data can say far more than any estimates that so few rows can train.
 *
 * It gets a short fit, and its posterior means for held-out rows are held against the estimates. If
 * it wins it gets a long one, and is used if it wins again and those rows find it calibrated. */
#include "core/math/affine.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/raw/bartlett.h"
#include "core/summary/global/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum {
    DRAWS = 128,
    FIRST_JUDGES = 100,
    MOST_EVALUATIONS_PER_STEP = 1000000,
    ROWS_FOR_CODING = 512
};

double dlf_rival_bytes(const dlf_problem *problem)
{
    return problem->n_data > DLF_MOST_FOR_DIRECT
               ? 0
               : dlf_raw_fit_bytes(
                     dlf_min(problem->simulations, dlf_raw_most_rows(problem->n_data)),
                     problem->prior->n, problem->n_data);
}

void dlf_rival_release(dlf_rival *rival)
{
    dlf_raw_fit_free(rival->fit);
    dlf_arena_free(&rival->arena);
    *rival = (dlf_rival){0};
}

static bool may_contend(const dlf_problem *p, const dlf_targets *t)
{
    return t->in_coordinates && p->n_data <= DLF_MOST_FOR_DIRECT && t->n <= DLF_MOST_FOR_RIVAL &&
           t->count - t->first_own >= DLF_FEWEST_FOR_SEARCH &&
           dlf_selection_is_default(&p->selection);
}

/* How far row r's coordinate a lies from a guess at it. */
static double miss(const dlf_targets *t, size_t r, size_t a, double guess)
{
    const double period = t->rows->problem->prior->period[a], offset = t->u[r * t->n + a] - guess;

    return period ? dlf_wrap_about(offset, 0, period) : offset;
}

static double guess(const dlf_global_state *s, size_t r, size_t a)
{
    const dlf_targets *t = &s->targets;
    const double period = t->rows->problem->prior->period[a], *f = t->frames + 4 * a;
    const double *e = t->estimates + 2 * (r * t->n + a), *line = s->rival.lines + 2 * a;

    return period ? dlf_estimated_angle(period, f, e) : line[0] + line[1] * e[0];
}

/* Describes the rows' coordinates, and what the estimates miss of them. */
static bool describe_rows(dlf_global_state *s)
{
    const dlf_targets *t = &s->targets;
    const size_t n = t->n;
    dlf_rival *r = &s->rival;
    double *misses = dlf_matrix(&r->arena, t->count, n), mean[DLF_MOST_FOR_RIVAL];

    r->low = dlf_vector(&r->arena, n);
    r->high = dlf_vector(&r->arena, n);
    r->lines = dlf_matrix(&r->arena, n, 2);
    r->root = dlf_matrix(&r->arena, n, n);
    r->judges = DLF_NEW(&r->arena, size_t, DLF_MOST_JUDGING);
    if (r->arena.failed)
        return false;
    for (size_t a = 0; a < n; a++) {
        const double *u = t->u + a, *e = t->estimates + 2 * a;
        const double variance = gsl_stats_variance(e, 2 * n, t->count);
        const double slope =
            variance > 0 ? fmax(gsl_stats_covariance(e, 2 * n, u, n, t->count) / variance, 0) : 0;

        gsl_stats_minmax(r->low + a, r->high + a, u, n, t->count);
        r->lines[2 * a] =
            gsl_stats_mean(u, n, t->count) - slope * gsl_stats_mean(e, 2 * n, t->count);
        r->lines[2 * a + 1] = slope;
        for (size_t row = 0; row < t->count; row++)
            misses[row * n + a] = miss(t, row, a, guess(s, row, a));
    }
    dlf_moments(t->count, n, misses, NULL, mean, r->root);
    return dlf_regular_factor(n, r->root);
}

static dlf_status create_model(const dlf_problem *p, dlf_global_state *s, dlf_error *err)
{
    const dlf_targets *t = &s->targets;
    const size_t n = t->n, count = dlf_min(t->count, ROWS_FOR_CODING), d = p->n_data;
    DLF_SCRATCH(arena);
    double *data = dlf_matrix(&arena, count, d);

    if (!data || !describe_rows(s))
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++)
        if (dlf_rows_read(t->rows, t->valid[k * t->count / count], data + k * d, err))
            return err->code;
    s->model = dlf_raw_model_create(p->prior, &p->grid, count, d, data);
    for (size_t a = 0; s->model && a < n; a++)
        if (!p->prior->period[a]) {
            double *frames = s->model->frames + a;

            frames[0] = frames[2 * n] = gsl_stats_mean(t->u + a, n, t->count);
            frames[n] = frames[3 * n] = gsl_stats_sd(t->u + a, n, t->count);
        }
    return s->model ? DLF_OK : dlf_fail_memory(err);
}

/* The first fold is held out. Of a group there, only the row that stands for it judges. */
static dlf_status start_fit(const dlf_problem *p, dlf_global_state *s, dlf_error *err)
{
    const dlf_targets *t = &s->targets;
    dlf_rival *r = &s->rival;
    const size_t own = t->count - t->first_own;
    const size_t taken = dlf_min(t->count, dlf_raw_most_rows(p->n_data));
    const double length = sqrt(fmin(fmax((double)taken / DLF_RAW_USUAL_BUDGET, 0.25), 4));
    double *data = dlf_vector(&r->arena, p->n_data);

    dlf_raw_fit_free(r->fit);
    r->fit = dlf_raw_fit_create(s->model, taken,
                                r->fits ? (size_t)(DLF_RIVAL_STEPS * length) : DLF_RAW_FIRST_STEPS,
                                dlf_subseed(p->seed, DLF_FOR_ENCODER, 1 + r->fits));
    if (!r->fit || !data)
        return dlf_fail_memory(err);
    r->count = 0;
    for (size_t k = 0; k < taken; k++) {
        /* The rows that stand for groups come first, so that there are judges. */
        const size_t row = taken <= own ? t->first_own + k * own / taken
                           : k < own    ? t->first_own + k
                                        : (k - own) * t->first_own / (taken - own);
        const bool held_out = t->fold[row] == 0 && (t->first_own || r->count < DLF_MOST_JUDGING);

        if (dlf_rows_read(t->rows, t->valid[row], data, err))
            return err->code;
        dlf_raw_fit_add(r->fit, t->u + row * t->n, data, 1, held_out);
        if (held_out && row >= t->first_own && r->count < DLF_MOST_JUDGING)
            r->judges[r->count++] = row;
    }
    return DLF_OK;
}

typedef struct {
    const dlf_global_state *state;
    const double *data; /* of this step's judges */
    atomic_bool failed;
} scan;

/* By importance sampling about the estimates, under a flat prior within the table's range. */
static void estimate(const dlf_global_state *s, size_t row, const double *data, double *u,
                     double *work, double *out)
{
    const dlf_rival *r = &s->rival;
    const dlf_problem *p = s->targets.rows->problem;
    const size_t n = s->targets.n;
    dlf_rng rng = dlf_stream(p->seed, DLF_FOR_REPLICATES, row);
    double weights[DRAWS], levels[DRAWS], total = 0;

    for (size_t a = 0; a < n; a++)
        out[a] = guess(s, row, a);
    for (size_t k = 0; k < DRAWS; k++) {
        double *point = u + k * n;

        dlf_normals(&rng, n, point);
        levels[k] = dlf_dot(n, point, point) / 2;
        dlf_lower_multiply(n, r->root, 1, point);
        for (size_t a = 0; a < n; a++) {
            const double margin = p->prior->discrete[a] / 2.0;

            point[a] += out[a];
            if (!p->prior->period[a] &&
                (point[a] < r->low[a] - margin || point[a] > r->high[a] + margin))
                levels[k] = -INFINITY;
            point[a] = margin > 0 ? round(point[a]) : point[a];
        }
    }
    dlf_raw_likelihood(s->model, data, DRAWS, u, NULL, weights, work);
    for (size_t k = 0; k < DRAWS; k++)
        levels[k] = isnan(weights[k]) ? -INFINITY : levels[k] + weights[k];
    const double top = gsl_stats_max(levels, 1, DRAWS);

    for (size_t k = 0; k < DRAWS; k++)
        total += weights[k] = exp(levels[k] - top);
    if (isfinite(top))
        dlf_gemm(DLF_NN, 1, n, DRAWS, 1 / total, weights, u, 0, out);
}

static void scan_judge(void *context, size_t k)
{
    scan *job = context;
    const dlf_global_state *s = job->state;
    const dlf_rival *r = &s->rival;
    const size_t n = s->targets.n, judge = r->done + k, row = r->judges[judge];
    const double *data = job->data + k * s->model->n_data;
    DLF_SCRATCH(arena);
    double *u = dlf_matrix(&arena, r->n_points, n);
    double *work = dlf_vector(&arena, dlf_raw_likelihood_len(s->model));

    if (arena.failed) {
        job->failed = true;
    } else if (r->phase == DLF_RIVAL_ESTIMATING) {
        estimate(s, row, data, u, work, r->output + judge * n);
    } else {
        for (size_t j = 0; j < r->n_points * n; j++)
            u[j] = s->targets.u[row * n + j % n] + r->steps[j];
        dlf_raw_likelihood(s->model, data, r->n_points, u, NULL, r->output + judge * r->n_points,
                           work);
    }
}

static dlf_status scan_some(dlf_global_state *s, dlf_executor *executor, dlf_error *err)
{
    dlf_rival *r = &s->rival;
    const size_t d = s->model->n_data;
    const size_t count =
        dlf_min(dlf_max(MOST_EVALUATIONS_PER_STEP / (d * r->n_points), 2), r->count - r->done);
    DLF_SCRATCH(arena);
    double *data = dlf_matrix(&arena, count, d);
    scan job = {s, data, !data};

    for (size_t k = 0; data && k < count; k++)
        if (dlf_rows_read(s->targets.rows, s->targets.valid[r->judges[r->done + k]], data + k * d,
                          err))
            return err->code;
    dlf_parallel_for(executor, data ? count : 0, scan_judge, &job);
    r->done += count;
    return job.failed ? dlf_fail_memory(err) : DLF_OK;
}

static bool begin_scan(dlf_rival *r, int phase, size_t n, size_t n_points)
{
    r->phase = phase;
    r->done = 0;
    r->n_points = n_points;
    r->steps = dlf_matrix(&r->arena, n_points, n);
    r->output = dlf_matrix(&r->arena, r->count, n_points);
    return !r->arena.failed;
}

/* How many times as wide the estimates' errors are as the likelihood's, in their geometric mean
 * over theta; or 1, unless that stands clear of its noise. */
static double advantage(const dlf_global_state *s)
{
    const dlf_targets *t = &s->targets;
    const dlf_prior *prior = t->rows->problem->prior;
    const dlf_rival *r = &s->rival;
    double squares[2][DLF_MOST_JUDGING], gains[DLF_MOST_JUDGING] = {0}, gain = 0;

    for (const size_t *a = prior->theta; a < prior->theta + prior->n_theta; a++) {
        for (size_t k = 0; k < r->count; k++) {
            squares[0][k] = pow(miss(t, r->judges[k], *a, guess(s, r->judges[k], *a)), 2);
            squares[1][k] = pow(miss(t, r->judges[k], *a, r->output[k * t->n + *a]), 2);
        }
        const double floor = 1e-9 * pow(r->root[*a * (t->n + 1)], 2);
        const double theirs = gsl_stats_mean(squares[0], 1, r->count) + floor;
        const double own = gsl_stats_mean(squares[1], 1, r->count) + floor;

        gain += log(theirs / own) / (double)prior->n_theta;
        for (size_t k = 0; k < r->count; k++)
            gains[k] += (squares[0][k] / theirs - squares[1][k] / own) / (double)prior->n_theta;
    }
    const double error = gsl_stats_sd(gains, 1, r->count) / sqrt((double)r->count);

    return gain > dlf_rival_gain_needed && gain > 2 * error ? exp(gain / 2) : 1;
}

/* The slopes at each judge's own point give a mean Fisher matrix. Its inverse sets the steps. */
static bool plan_tests(dlf_global_state *s)
{
    const dlf_prior *prior = s->targets.rows->problem->prior;
    dlf_rival *r = &s->rival;
    const size_t n = prior->n;
    double covariance[DLF_MOST_FOR_RIVAL * DLF_MOST_FOR_RIVAL] = {0}, slope[DLF_MOST_FOR_RIVAL];

    for (const double *ends = r->output; ends < r->output + r->count * 2 * n; ends += 2 * n) {
        for (size_t a = 0; a < n; a++)
            slope[a] = (ends[2 * a] - ends[2 * a + 1]) / (2 * r->steps[2 * a * n + a]);
        if (dlf_all_finite(n, slope))
            dlf_gemm(DLF_TN, n, n, 1, 1 / (double)r->count, slope, slope, 1, covariance);
    }
    for (size_t a = 0; a < n; a++)
        covariance[a * (n + 1)] += 12 / pow(r->high[a] - r->low[a], 2);
    if (!dlf_pseudo_invert(n, covariance) ||
        !begin_scan(r, DLF_RIVAL_TESTING, n, 1 + 2 * prior->n_theta))
        return false;
    dlf_bartlett_steps(prior, covariance, r->steps);
    return true;
}

static bool plan_slopes(dlf_rival *r, size_t n)
{
    if (!begin_scan(r, DLF_RIVAL_SLOPES, n, 2 * n))
        return false;
    for (size_t a = 0; a < n; a++)
        r->steps[(2 * a + 1) * n + a] = -(r->steps[2 * a * n + a] = 0.1 * r->root[a * (n + 1)]);
    return true;
}

static bool judge(dlf_summary *self)
{
    const dlf_rival *r = &((const dlf_global_state *)self->state)->rival;
    const size_t k = self->problem->prior->n_theta;
    double *errors = dlf_vector(&self->arena, k);

    if (!errors)
        return false;
    self->direct = dlf_bartlett_passes(r->count, k, r->output, errors, NULL);
    if (self->direct) {
        self->errors = errors;
        self->forgone = 0;
        self->losses =
            (dlf_losses){dlf_raw_fit_loss(r->fit, false), dlf_raw_fit_loss(r->fit, true)};
    }
    return true;
}

/* What follows a scan of the judges. False if out of memory. */
static bool conclude(dlf_summary *self, bool *over)
{
    dlf_global_state *s = self->state;
    dlf_rival *r = &s->rival;

    *over = r->phase == DLF_RIVAL_TESTING;
    if (r->phase != DLF_RIVAL_ESTIMATING)
        return *over ? judge(self) : plan_tests(s);
    self->forgone = advantage(s);
    *over =
        !(self->forgone > 1) || s->model->n_data * (1 + s->model->dependent) > DLF_MOST_FOR_DIRECT;
    if (r->fits > 1)
        return plan_slopes(r, s->targets.n);
    dlf_raw_fit_free(r->fit);
    r->fit = NULL;
    r->phase = DLF_RIVAL_TRAINING;
    return true;
}

static dlf_status advance(dlf_summary *self, dlf_executor *executor, bool *over, dlf_error *err)
{
    dlf_global_state *s = self->state;
    dlf_rival *r = &s->rival;
    bool fitted = false;

    if (!s->model)
        return create_model(self->problem, s, err);
    if (!r->fit)
        return start_fit(self->problem, s, err);
    *over = r->count < DLF_FEWEST_JUDGING;
    if (r->phase != DLF_RIVAL_TRAINING)
        return r->done < r->count     ? scan_some(s, executor, err)
               : conclude(self, over) ? DLF_OK
                                      : dlf_fail_memory(err);
    if (!dlf_raw_fit_step(r->fit, executor, &fitted))
        return dlf_fail_memory(err);
    if (fitted && !r->fits++)
        r->count = dlf_min(r->count, FIRST_JUDGES);
    return !fitted || begin_scan(r, DLF_RIVAL_ESTIMATING, s->targets.n, DRAWS)
               ? DLF_OK
               : dlf_fail_memory(err);
}

dlf_status dlf_rival_step(dlf_summary *self, dlf_executor *executor, bool *over, dlf_error *err)
{
    dlf_global_state *s = self->state;

    *over = !may_contend(self->problem, &s->targets);
    if (!*over && advance(self, executor, over, err))
        return err->code;
    if (*over && !self->direct) {
        dlf_rival_release(&s->rival);
        dlf_arena_free((dlf_arena *)s->model);
        s->model = NULL;
    }
    return DLF_OK;
}
