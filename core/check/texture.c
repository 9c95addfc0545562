#include "core/check/texture.h"

#include "core/base/shortage.h"
#include "core/data/statistics.h"
#include "core/math/linalg.h"
#include "core/math/tail.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { TASKS = 8, VALUES_PER_STEP = 1 << 19 };

/* The statistics are of order one, and in single precision. */
static const double least_sd = 1e-4;

/* One rare statistic is not to swamp a sum. */
static const double largest_square = 25;

/* Estimates add to the summaries if they follow what those leave unexplained so closely, and by so
 * many sds of chance. */
static const double clear_correlation = 0.6, clear_sds = 4;

static const char *const subjects[DLF_MEDLEY] = {
    [DLF_EACH_SCORE] = "single values",          [DLF_EACH_SOFTENED] = "single values",
    [DLF_EACH_SIZE] = "scatter in some stretch", [DLF_LOCAL_SCORES] = "local patterns",
    [DLF_LOCAL_SOFTENED] = "local patterns",     [DLF_EXTREMES] = "most extreme local pattern",
    [DLF_POWER] = "power spectrum or moments",   [DLF_LAGS] = "autocorrelation",
    [DLF_QUANTILES] = "quantiles or extremes"};

/* Its measure is the largest of some outputs of a family's residuals, each in its own sds; or the
 * sum of their squares. */
typedef struct {
    size_t family, outputs;
    const double *weights; /* [outputs][the family's width]; NULL for the residuals themselves */
    const double *scales;
    const double *offsets; /* the observation's residuals less its statistics */
    bool summed;
    dlf_ranking ranking;
} test;

struct dlf_texture {
    dlf_arena *arena;
    const dlf_problem *problem;
    const dlf_peers *peers;
    const double *data;
    /* [count + 1][n_theta] each: theta about its mean, and about what the summaries say of it. */
    double *targets, *unexplained;
    double errors[DLF_MAX_SUMMARIES];

    dlf_statistics statistics;
    size_t taken, family, tests;
    float *table;    /* [count + 1][statistics] */
    double *weights; /* [n_theta][width] for each family in turn: its estimates of theta */
    test worst;

    /* For each task: the statistics' scratch; some data; and their statistics, twice. */
    size_t work_len;
    double *work;
    const double *expected;
    double *measures; /* [n_data], with each datum in turn as expected */
};

static size_t width_of(const dlf_texture *self, size_t family)
{
    return self->statistics.start[family + 1] - self->statistics.start[family];
}

dlf_texture *dlf_texture_create(dlf_arena *arena, const dlf_problem *problem,
                                const dlf_peers *peers, const double *data, const double *phi)
{
    const dlf_prior *prior = problem->prior;
    const size_t k = prior->n_theta, d = problem->n_data;
    dlf_texture *self = DLF_NEW(arena, dlf_texture, 1);
    double *targets = dlf_matrix(arena, peers->count + 1, k);

    if (arena->failed)
        return NULL;
    *self = (dlf_texture){arena, problem, peers, data, .targets = targets};
    for (size_t a = 0; a < k; a++) {
        const size_t i = prior->theta[a];
        const double mean = gsl_stats_mean(phi + i, prior->n, peers->fitted);

        for (size_t r = 0; r < peers->count; r++)
            targets[r * k + a] = phi[r * prior->n + i] - mean;
        self->errors[a] = INFINITY;
    }
    self->unexplained = dlf_copy(arena, (peers->count + 1) * k, targets);
    if (!self->unexplained)
        return NULL;
    dlf_peers_explain(peers, arena, k, 0, self->unexplained);
    arena->failed |= !dlf_statistics_fit(&self->statistics, arena, &problem->grid, d, peers->fitted,
                                         data, dlf_stream(problem->seed, DLF_FOR_ENCODER, 0));
    const size_t width = dlf_statistics_count(&self->statistics);

    self->table = dlf_arena_take(arena, peers->count + 1, width, sizeof *self->table);
    self->work_len = 8 * dlf_pieces(dlf_statistics_work_len(&self->statistics) + d + 2 * width, 8);
    self->work = dlf_matrix(arena, TASKS, self->work_len);
    self->weights = dlf_matrix(arena, width, k);
    self->measures = dlf_vector(arena, d);
    return arena->failed ? NULL : self;
}

static size_t rows_in_step(const dlf_texture *self)
{
    return dlf_min(dlf_max(VALUES_PER_STEP / self->problem->n_data, TASKS),
                   self->peers->count + 1 - self->taken);
}

static void describe_rows(void *context, size_t task)
{
    const dlf_texture *self = context;

    for (size_t r = self->taken + task; r < self->taken + rows_in_step(self); r += TASKS)
        dlf_statistics_apply(&self->statistics, self->data + r * self->problem->n_data,
                             self->table + r * dlf_statistics_count(&self->statistics),
                             self->work + task * self->work_len);
}

/* out[count][width] of a family's statistics. */
static void take_family(const dlf_texture *self, size_t family, size_t count, double *out)
{
    const size_t width = width_of(self, family), stride = dlf_statistics_count(&self->statistics);

    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < width; j++)
            out[r * width + j] = self->table[r * stride + self->statistics.start[family] + j];
}

static double *weights_of(const dlf_texture *self, size_t family)
{
    return self->weights + self->statistics.start[family] * self->problem->prior->n_theta;
}

/* A ridge regression on the fitted rows, with the penalty that suits statistics which explain half
 * of the variance. It is solved among the rows or the statistics, whichever are fewer. */
static void fit_estimates(void *context, size_t family)
{
    const dlf_texture *self = context;
    const size_t count = self->peers->fitted, k = self->problem->prior->n_theta;
    const size_t width = width_of(self, family), order = dlf_min(count, width);
    DLF_SCRATCH(scratch);
    double *z = dlf_matrix(&scratch, count, width), *scales = dlf_vector(&scratch, width);
    double *kernel = dlf_matrix(&scratch, order, order), *dual = dlf_matrix(&scratch, k, count);
    double *weights = weights_of(self, family);

    if (scratch.failed || !width)
        return;
    take_family(self, family, count, z);
    for (size_t j = 0; j < width; j++) {
        const double mean = gsl_stats_mean(z + j, width, count);

        scales[j] = 1 / fmax(gsl_stats_sd_m(z + j, width, count, mean), 0.01);
        for (size_t r = 0; r < count; r++)
            z[r * width + j] = (z[r * width + j] - mean) * scales[j];
    }
    dlf_gemm(order < count ? DLF_TN : DLF_NT, order, order, count + width - order, 1, z, z, 0,
             kernel);
    for (size_t i = 0; i < order; i++)
        kernel[i * (order + 1)] += (double)width;
    for (size_t j = 0; j < count * k; j++)
        dual[j % k * count + j / k] = self->targets[j];
    if (dlf_cholesky(order, kernel))
        return;
    dlf_cholesky_solve(order, kernel, order < count ? 0 : k, dual);
    dlf_gemm(DLF_NN, k, width, count, 1, dual, z, 0, weights);
    dlf_cholesky_solve(order, kernel, order < count ? k : 0, weights);
    for (size_t j = 0; j < k * width; j++)
        weights[j] *= scales[j % width];
}

static double measure(const test *t, size_t width, const double *residuals)
{
    double outputs[DLF_MAX_SUMMARIES], sum = 0;

    for (size_t j = 0; t->summed && j < width; j++)
        sum += fmin(pow(residuals[j] * t->scales[j], 2), largest_square);
    if (t->summed)
        return sum;
    if (t->weights)
        dlf_gemv(t->outputs, width, t->weights, residuals, outputs);
    return dlf_largest(t->outputs, t->weights ? outputs : residuals, t->scales);
}

/* residuals[witnesses + 1][width]. */
static void hold(dlf_texture *self, test t, size_t width, const double *residuals)
{
    const size_t witnesses = dlf_count_witnesses(self->peers);
    double *measures = dlf_vector(self->arena, witnesses + 1);

    if (!measures)
        return;
    for (size_t r = 0; r <= witnesses; r++)
        measures[r] = measure(&t, width, residuals + r * width);
    t.ranking = dlf_rank(witnesses, measures, t.weights ? DLF_LIGHT_TAIL : DLF_HEAVY_TAIL);
    if (!self->tests++ || dlf_p_value(&t.ranking) < dlf_p_value(&self->worst.ranking))
        self->worst = t;
}

static void test_family(dlf_texture *self, size_t family)
{
    const size_t width = width_of(self, family), k = self->problem->prior->n_theta;
    const size_t count = self->peers->count, witnesses = dlf_count_witnesses(self->peers);
    const size_t stride = dlf_statistics_count(&self->statistics);
    const float *first = self->table + self->statistics.start[family];
    DLF_SCRATCH(scratch);
    double *x = dlf_matrix(&scratch, count + 1, width);
    double *estimates = dlf_matrix(&scratch, witnesses + 1, k);
    double *offsets = dlf_vector(self->arena, width), *of_estimates = dlf_vector(self->arena, k);

    if ((self->arena->failed |= scratch.failed))
        return;
    take_family(self, family, count + 1, x);
    const double *weights = weights_of(self, family), *rest = x + self->peers->fitted * width;
    const double *scales = dlf_peers_explain(self->peers, self->arena, width, least_sd, x);

    if (self->arena->failed)
        return;
    for (size_t j = 0; j < width; j++)
        offsets[j] = x[count * width + j] - first[count * stride + j];
    /* The fitted rows' own estimates are too good, so these scales are the witnesses'. */
    dlf_gemm(DLF_NT, witnesses + 1, k, width, 1, rest, weights, 0, estimates);
    for (size_t a = 0; a < k; a++) {
        const double sd = gsl_stats_absdev_m(estimates + a, k, witnesses, 0);
        const double *theta = self->unexplained + self->peers->fitted * k + a;
        const double r = gsl_stats_correlation(estimates + a, k, theta, k, witnesses);

        of_estimates[a] = isfinite(1 / sd) ? 1 / sd : 0;
        if (r > clear_correlation && r * sqrt((double)witnesses) > clear_sds)
            self->errors[a] =
                fmin(self->errors[a], gsl_stats_sd(theta, k, witnesses) * sqrt(1 - r * r));
    }
    hold(self, (test){family, width, .scales = scales, .offsets = offsets}, width, rest);
    hold(self, (test){family, width, .scales = scales, .offsets = offsets, .summed = true}, width,
         rest);
    hold(self, (test){family, k, weights, of_estimates, .offsets = offsets}, width, rest);
}

bool dlf_texture_step(dlf_texture *self, dlf_executor *executor)
{
    if (self->taken <= self->peers->count) {
        dlf_parallel_for(executor, TASKS, describe_rows, self);
        self->taken += rows_in_step(self);
        return false;
    }
    if (self->family == 0)
        dlf_parallel_for(executor, DLF_MEDLEY, fit_estimates, self);
    self->arena->failed |= dlf_shortage_seen();
    if (width_of(self, self->family))
        test_family(self, self->family);
    return ++self->family == DLF_MEDLEY;
}

double dlf_texture_p_value(const dlf_texture *self)
{
    return dlf_least_of(dlf_p_value(&self->worst.ranking), (double)self->tests);
}

const char *dlf_texture_subject(const dlf_texture *self)
{
    return subjects[self->worst.family];
}

const double *dlf_texture_errors(const dlf_texture *self)
{
    return self->errors;
}

/* Where a task keeps the data that it tries. Its statistics follow them. */
static double *trial_data(const dlf_texture *self, size_t task)
{
    return self->work + task * self->work_len + dlf_statistics_work_len(&self->statistics);
}

static double measure_anew(const dlf_texture *self, const double *data, size_t task)
{
    const test *t = &self->worst;
    const size_t width = width_of(self, t->family);
    double *residuals = trial_data(self, task) + self->problem->n_data;
    float *statistics = (float *)(residuals + width);

    dlf_statistics_apply(&self->statistics, data, statistics, self->work + task * self->work_len);
    for (size_t j = 0; j < width; j++)
        residuals[j] = statistics[self->statistics.start[t->family] + j] + t->offsets[j];
    return measure(t, width, residuals);
}

double dlf_texture_chance(const dlf_texture *self, const double *data)
{
    return dlf_chance_of(&self->worst.ranking, measure_anew(self, data, 0));
}

static void try_replacements(void *context, size_t task)
{
    const dlf_texture *self = context;
    const size_t d = self->problem->n_data;
    double *data = memcpy(trial_data(self, task), self->data, d * sizeof *data);

    for (size_t i = task; i < d; i += TASKS) {
        data[i] = self->expected[i];
        self->measures[i] = measure_anew(self, data, task);
        data[i] = self->data[i];
    }
}

size_t dlf_texture_culprit(dlf_texture *self, dlf_executor *executor, const double *data,
                           const double *expected)
{
    self->data = data;
    self->expected = expected;
    dlf_parallel_for(executor, TASKS, try_replacements, self);
    return gsl_stats_min_index(self->measures, 1, self->problem->n_data);
}
