/* A normal score that is estimated from a black box's simulations.
 *
 * It reads some of the data's noise as signal, and another estimate would read other noise. Scores
 * from the two halves of its rows show how much: half the difference of their estimates of theta is
 * as large as the whole's error. The part of it that follows the parameters or the summaries is
 * left out, since training corrects for that. */
#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/summary/search.h"

#include <math.h>

enum { MOST_ROWS = 400 };

typedef struct {
    dlf_score score;
    double *covariance; /* [n][n]: the inverse of its Fisher matrix and the prior's precision */
} estimator;

/* At the least, one step each way in every parameter and five draws at the centre. */
static dlf_summary_needs needs(const dlf_problem *problem)
{
    const size_t n = problem->prior->n, d = problem->n_data, fewest = 2 * n + 5;

    return (dlf_summary_needs){fewest,
                               dlf_max(DLF_ENOUGH_FOR_SCORE, dlf_max(DLF_ENOUGH_PER_PARAMETER * n,
                                                                     DLF_ENOUGH_PER_DATUM * d)),
                               dlf_max(DLF_MOST_DESIGN_VALUES / d, fewest),
                               dlf_max(DLF_USUAL_FOR_SCORE, 20 * n),
                               .fifths = DLF_FIFTHS_FOR_SCORE,
                               .held = 9};
}

static dlf_status step(dlf_summary *self, dlf_rows *rows, dlf_executor *executor, bool *done,
                       dlf_error *err)
{
    (void)executor;
    *done = rows->count >= self->problem->for_compression;
    return dlf_search_step(self->state, self, rows, err);
}

static void record(dlf_summary *self, dlf_record model, dlf_record resume)
{
    (void)model;
    dlf_search_record(self->state, self->problem->prior->n, resume);
}

/* Reads every other matched set of the last batch, and every other lone row. */
static dlf_status read_half(const dlf_summary *self, const dlf_rows *rows, size_t side,
                            dlf_arena *arena, dlf_table *half, dlf_error *err)
{
    const size_t first = self->first_row, count = self->problem->for_compression - first;
    double *keys = dlf_vector(arena, count);
    size_t *chosen = DLF_NEW(arena, size_t, count), taken = 0, seen[2] = {0, 0};
    dlf_groups sets;

    for (size_t r = 0; keys && r < count; r++)
        keys[r] = rows->seeds[first + r];
    if (arena->failed || !dlf_group(&sets, arena, count, keys))
        return dlf_fail_memory(err);
    for (size_t set = 0; set < sets.count; set++) {
        const bool mine = seen[dlf_group_size(&sets, set) > 1]++ % 2 == side;

        for (size_t k = sets.start[set]; mine && k < sets.start[set + 1]; k++)
            if (rows->status[first + sets.rows[k]] == DLF_ROW_VALID)
                chosen[taken++] = first + sets.rows[k];
    }
    return dlf_rows_gather(rows, taken, chosen, true, arena, half, err);
}

/* Fails with DLF_ENUMERIC if half of the rows are too little for a score. */
static dlf_status estimate_half(const dlf_summary *self, const dlf_rows *rows, size_t side,
                                dlf_arena *arena, estimator *out, dlf_error *err)
{
    const dlf_problem *problem = self->problem;
    dlf_known known = problem->known;
    dlf_estimate_notes notes;
    DLF_SCRATCH(scratch);
    dlf_table half = {0};

    known.estimate_d_covariance = self->compression.score.quadratic ? DLF_ALWAYS : DLF_NEVER;
    if (read_half(self, rows, side, &scratch, &half, err))
        return err->code;
    if (half.count < 2 * half.n + 5)
        return dlf_fail(err, DLF_ENUMERIC, "too few rows");
    if (dlf_estimate_score(&half, &known, problem->prior, self->compression.fiducial, arena,
                           &out->score, &notes, err))
        return err->code;
    out->covariance = dlf_posterior_covariance(problem->prior, out->score.fisher, arena);
    return out->covariance ? DLF_OK : dlf_fail_memory(err);
}

/* A row is its inputs, its features, and half the difference of the estimates. */
static dlf_status compare(const dlf_summary *self, const dlf_rows *rows, const estimator *halves,
                          dlf_arena *arena, double *table, size_t *count, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n, d = self->problem->n_data, k = dlf_count_features(self);
    double t[DLF_MAX_PARAMETERS], *data = dlf_matrix(arena, 2, d);

    if (!data)
        return dlf_fail_memory(err);
    for (size_t r = rows->count; r-- > self->problem->for_compression && *count < MOST_ROWS;) {
        double *row = table + *count * (self->inputs.n + k + prior->n_theta);

        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        if (dlf_rows_read(rows, r, data, err))
            return err->code;
        for (size_t a = 0; a < self->inputs.n; a++)
            *row++ = rows->parameters[r * n + self->inputs.place[a]];
        dlf_features(self, dlf_row_digest(rows, r), row);
        for (size_t side = 0; side < 2; side++) {
            dlf_score_apply(&halves[side].score, data, t, data + d);
            for (size_t a = 0; a < prior->n_theta; a++)
                row[k + a] += ((double)side - 0.5) *
                              dlf_dot(n, halves[side].covariance + prior->theta[a] * n, t);
        }
        ++*count;
    }
    return DLF_OK;
}

static dlf_status measure_errors(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    DLF_SCRATCH(arena);
    const dlf_prior *prior = self->problem->prior;
    const size_t known = self->inputs.n + dlf_count_features(self), width = known + prior->n_theta;
    size_t count = 0;
    double mean[DLF_MAX_PARAMETERS], pull[DLF_MAX_PARAMETERS];
    double *table = dlf_matrix(&arena, MOST_ROWS, width),
           *moments = dlf_matrix(&arena, width, width);
    double *precision = dlf_matrix(&arena, known, known);
    const double *whole = dlf_posterior_covariance(prior, self->compression.score.fisher, &arena);
    estimator halves[2] = {0};

    if (arena.failed || !whole)
        return dlf_fail_memory(err);
    if (estimate_half(self, rows, 0, &arena, &halves[0], err) ||
        estimate_half(self, rows, 1, &arena, &halves[1], err))
        return err->code == DLF_ENUMERIC ? DLF_OK : err->code;
    if (compare(self, rows, halves, &arena, table, &count, err))
        return err->code;
    dlf_moments(count, width, table, NULL, mean, moments);
    dlf_submatrix(moments, width, known, NULL, known, NULL, precision);
    if (!dlf_pseudo_invert(known, precision))
        return DLF_OK;
    for (size_t a = 0; a < prior->n_theta; a++) {
        const double *shared = moments + (known + a) * width;

        dlf_gemv(known, known, precision, shared, pull);
        const double left = (shared[known + a] - dlf_dot(known, shared, pull)) * (double)count /
                            (double)(count - known - 1);

        /* No score moves a mean by more than the posterior is wide. */
        self->errors[a] = sqrt(fmin(fmax(left / whole[prior->theta[a] * (prior->n + 1)], 0), 1));
    }
    return DLF_OK;
}

const dlf_summary_type dlf_estimated_score = {"score",
                                              "estimated_score",
                                              .scored = true,
                                              .state_size = sizeof(dlf_search),
                                              .needs = needs,
                                              step,
                                              .measure_errors = measure_errors,
                                              .record = record};
