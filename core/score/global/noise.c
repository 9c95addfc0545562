#include "core/score/global/noise.h"

#include "core/base/sizes.h"
#include "core/learn/ridge.h"
#include "core/math/linalg.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { PASSES = 3, FEWEST_ROWS = 500 };

/* The noise is uneven if its level has this sd: a sixth of the rows are then three times as noisy
 * as another sixth. */
static const double least_spread = 0.55;

/* The level is not followed into the furthest of the rows, on either side. */
enum { ROWS_PER_OUTLIER = 100 };

double dlf_noise_level_of(const dlf_noise_level *self, size_t n_data, const double *data)
{
    const size_t n = self->scaling.n;
    double x[DLF_COLUMNS_JUDGED];

    if (!n)
        return 0;
    dlf_take_columns(1, n_data, data, x);
    dlf_scale(&self->scaling, 1, x, x);
    return fmin(fmax(self->coefficients[n] + dlf_dot(n, self->coefficients, x), self->low),
                self->high);
}

typedef struct {
    dlf_ridge_rows rows;
    double *coefficients[DLF_FOLDS];
    double *errors, *held_out; /* [n_y], [count][n_y] */
} regression;

/* Of y[count][n_y] on the columns, under a scaling that it fits. False if out of memory. */
static bool set_up(regression *self, dlf_arena *arena, dlf_scaling *scaling, dlf_scaling_kind kind,
                   const dlf_global_sample *s, size_t n, const double *columns, size_t n_y,
                   const double *y)
{
    double *scaled = dlf_matrix(arena, s->count, n);
    float *x = DLF_NEW(arena, float, s->count *n);

    *self = (regression){{s->count, n, n, n_y, .y = y, s->fold},
                         .errors = dlf_vector(arena, n_y),
                         .held_out = dlf_matrix(arena, s->count, n_y)};
    for (size_t f = 0; f < DLF_FOLDS; f++) {
        self->rows.x[f] = x;
        self->coefficients[f] = dlf_matrix(arena, n_y, n + 1);
    }
    if (arena->failed || !dlf_scaling_fit(scaling, arena, kind, s->count, n, columns))
        return false;
    dlf_scale(scaling, s->count, columns, scaled);
    for (size_t j = 0; j < s->count * n; j++)
        x[j] = (float)scaled[j];
    return true;
}

static bool regress(regression *self, dlf_executor *executor)
{
    const dlf_ridge_rows *rows = &self->rows;

    if (!dlf_ridge(rows, executor, self->coefficients, self->errors))
        return false;
    for (size_t r = 0; r < rows->count; r++)
        dlf_ridge_predict(rows->n_x, rows->n_y, self->coefficients[rows->fold[r]],
                          rows->x[0] + r * rows->stride, self->held_out + r * rows->n_y);
    return true;
}

/* Each row's log error. A parameter counts by how much the data explain of it. */
static void measure_errors(const regression *estimates, double *logs)
{
    const size_t k = estimates->rows.n_y;

    for (size_t r = 0; r < estimates->rows.count; r++) {
        double squares = 1e-12;

        for (size_t t = 0; t < k; t += 2)
            squares += fmax(1 - estimates->errors[t], 0) / fmax(estimates->errors[t], 1e-12) *
                       pow(estimates->held_out[r * k + t] - estimates->rows.y[r * k + t], 2);
        logs[r] = log(squares) / 2;
    }
}

/* Sets weights[count], whose mean is 1, from the held-out levels. Those are then sorted. */
static void weigh(dlf_noise_level *self, size_t count, double *levels, double *weights)
{
    memcpy(weights, levels, count * sizeof *levels);
    gsl_sort(levels, 1, count);
    self->low = levels[count / ROWS_PER_OUTLIER];
    self->high = levels[count - 1 - count / ROWS_PER_OUTLIER];
    for (size_t r = 0; r < count; r++)
        weights[r] = exp(-2 * fmin(fmax(weights[r], self->low), self->high));
    const double mean = gsl_stats_mean(weights, 1, count);

    for (size_t r = 0; r < count; r++)
        weights[r] /= mean;
}

bool dlf_noise_level_fit(dlf_noise_level *self, dlf_arena *keep, const dlf_global_sample *sample,
                         const dlf_global_rows *rows, dlf_scaling_kind kind, dlf_executor *executor)
{
    const size_t count = sample->count, n = dlf_min(rows->n_data, DLF_COLUMNS_JUDGED);
    DLF_SCRATCH(arena);
    double *columns = dlf_matrix(&arena, count, n), *logs = dlf_vector(&arena, count);
    double *weights = dlf_vector(&arena, count);
    regression estimates, levels;
    dlf_scaling of_estimates, of_levels;

    if (dlf_min(count, rows->independent) < FEWEST_ROWS || arena.failed)
        return !arena.failed;
    dlf_take_columns(count, rows->n_data, sample->data, columns);
    if (!set_up(&estimates, &arena, &of_estimates, kind, sample, n, columns, rows->n_targets,
                sample->targets) ||
        !set_up(&levels, &arena, &of_levels, DLF_LOG_OF_POSITIVE, sample, n, columns, 1, logs))
        return false;
    /* The best rows' errors are at first those of the coefficients, which each pass lessens. */
    for (int pass = 0; pass < PASSES; pass++) {
        if (!regress(&estimates, executor))
            return false;
        measure_errors(&estimates, logs);
        if (!regress(&levels, executor))
            return false;
        if (!(gsl_stats_sd(levels.held_out, 1, count) > least_spread))
            return true;
        weigh(self, count, levels.held_out, weights);
        estimates.rows.weights = weights;
    }
    const double mean = gsl_stats_mean(levels.held_out, 1, count);

    self->scaling = (dlf_scaling){n, dlf_copy(keep, DLF_SCALING_TERMS * n, of_levels.terms)};
    self->coefficients = dlf_vector(keep, n + 1);
    if (keep->failed)
        return false;
    for (size_t j = 0; j < DLF_FOLDS * (n + 1); j++)
        self->coefficients[j % (n + 1)] +=
            levels.coefficients[j / (n + 1)][j % (n + 1)] / DLF_FOLDS;
    self->coefficients[n] -= mean;
    self->low -= mean;
    self->high -= mean;
    return true;
}

void dlf_noise_level_record(dlf_noise_level *self, size_t n_data, dlf_record group)
{
    if (!dlf_record_has(group, "scaling", self->scaling.n > 0))
        return;
    const size_t n = self->scaling.n = dlf_min(n_data, DLF_COLUMNS_JUDGED);

    dlf_record_doubles(group, "scaling", DLF_SCALING_TERMS, n, &self->scaling.terms);
    dlf_record_doubles(group, "coefficients", n + 1, 1, &self->coefficients);
    dlf_record_real(group, "low", &self->low);
    dlf_record_real(group, "high", &self->high);
}
