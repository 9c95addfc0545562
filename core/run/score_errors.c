/* A score that was estimated from simulations reads some of the data's noise as signal, and another
 * estimate would read other noise. Scores from the two halves of the suite show how much: half the
 * difference of their estimates of theta is as large as the whole suite's error. The part of it
 * that follows the parameters or the summaries is left out, since training corrects for that. */
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/run/state.h"

#include <math.h>
#include <string.h>

enum { MOST_ROWS = 400 };

typedef struct {
    dlf_score score;
    double *covariance; /* [n][n]: the inverse of its Fisher matrix and the prior's precision */
} estimator;

static double *posterior_covariance(const dlf_prior *prior, const double *fisher, dlf_arena *arena)
{
    double *matrix = dlf_copy(arena, prior->n * prior->n, fisher);

    for (size_t k = 0; matrix && k < prior->n * prior->n; k++)
        matrix[k] += prior->precision[k];
    return matrix && dlf_pseudo_invert(prior->n, matrix) ? matrix : NULL;
}

/* Reads every other matched set of the last batch, and every other lone row. */
static dlf_status read_half(const dlf_run *run, size_t side, dlf_arena *arena, dlf_table *half,
                            dlf_error *err)
{
    const dlf_rows *rows = &run->rows;
    const size_t first = run->suite.first_row, count = run->problem.for_compression - first;
    const size_t n = rows->n_parameters, d = run->problem.n_data;
    double *keys = dlf_vector(arena, count), *seeds = dlf_vector(arena, count);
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
    double *phi = dlf_matrix(arena, taken, n), *data = dlf_matrix(arena, taken, d);

    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < taken; k++) {
        memcpy(phi + k * n, rows->parameters + chosen[k] * n, n * sizeof *phi);
        seeds[k] = rows->seeds[chosen[k]];
        if (dlf_run_read(run, chosen[k], data + k * d, err))
            return err->code;
    }
    *half = (dlf_table){taken, n, d, phi, seeds, data};
    return DLF_OK;
}

/* Fails with DLF_ENUMERIC if half of the suite is too little for a score. */
static dlf_status estimate_half(const dlf_run *run, size_t side, dlf_arena *arena, estimator *out,
                                dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_known known = problem->known;
    dlf_estimate_notes notes;
    dlf_arena scratch = {0};
    dlf_table half = {0};
    dlf_status status = read_half(run, side, &scratch, &half, err);

    known.estimate_d_covariance = run->compression.score.quadratic ? DLF_ALWAYS : DLF_NEVER;
    if (!status && half.count < 2 * half.n + 5)
        status = dlf_fail(err, DLF_ENUMERIC, "too few rows");
    if (!status)
        status = dlf_estimate_score(&half, &known, problem->prior, run->compression.fiducial, arena,
                                    &out->score, &notes, err);
    dlf_arena_free(&scratch);
    if (status)
        return status;
    out->covariance = posterior_covariance(problem->prior, out->score.fisher, arena);
    return out->covariance ? DLF_OK : dlf_fail_memory(err);
}

/* A row is its inputs, its features, and half the difference of the estimates. */
static dlf_status compare(const dlf_run *run, const estimator *halves, dlf_arena *arena,
                          double *table, size_t *count, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const dlf_rows *rows = &run->rows;
    const size_t n = prior->n, d = run->problem.n_data, k = dlf_run_count_features(run);
    double t[DLF_MAX_PARAMETERS], *data = dlf_matrix(arena, 2, d);

    if (!data)
        return dlf_fail_memory(err);
    for (size_t r = rows->count; r-- > run->problem.for_compression && *count < MOST_ROWS;) {
        double *row = table + *count * (run->n_inputs + k + prior->n_theta);

        if (rows->status[r] != DLF_ROW_VALID)
            continue;
        if (dlf_run_read(run, r, data, err))
            return err->code;
        for (size_t a = 0; a < run->n_inputs; a++)
            *row++ = rows->parameters[r * n + run->inputs[a]];
        dlf_run_features(run, rows->digests + r * rows->digest_size, row);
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

static dlf_status measure(dlf_run *run, dlf_arena *arena, double *errors, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    const size_t known = run->n_inputs + dlf_run_count_features(run),
                 width = known + prior->n_theta;
    size_t count = 0, all[DLF_MAX_PARAMETERS];
    double mean[DLF_MAX_PARAMETERS], pull[DLF_MAX_PARAMETERS];
    double *table = dlf_matrix(arena, MOST_ROWS, width), *moments = dlf_matrix(arena, width, width);
    double *precision = dlf_matrix(arena, known, known);
    const double *whole = posterior_covariance(prior, run->compression.score.fisher, arena);
    estimator halves[2] = {0};

    if (arena->failed || !whole)
        return dlf_fail_memory(err);
    if (estimate_half(run, 0, arena, &halves[0], err) ||
        estimate_half(run, 1, arena, &halves[1], err))
        return err->code == DLF_ENUMERIC ? DLF_OK : err->code;
    if (compare(run, halves, arena, table, &count, err))
        return err->code;
    dlf_moments(count, width, table, NULL, mean, moments);
    for (size_t i = 0; i < known; i++)
        all[i] = i;
    dlf_submatrix(moments, width, known, all, known, all, precision);
    if (!dlf_pseudo_invert(known, precision))
        return DLF_OK;
    for (size_t a = 0; a < prior->n_theta; a++) {
        const double *shared = moments + (known + a) * width;

        dlf_gemv(known, known, precision, shared, pull);
        const double left = (shared[known + a] - dlf_dot(known, shared, pull)) * (double)count /
                            (double)(count - known - 1);

        /* No score moves a mean by more than the posterior is wide. */
        errors[a] = sqrt(fmin(fmax(left / whole[prior->theta[a] * (prior->n + 1)], 0), 1));
    }
    return DLF_OK;
}

dlf_status dlf_measure_score_errors(dlf_run *run, dlf_error *err)
{
    dlf_arena arena = {0};

    if (run->score_errors)
        return DLF_OK;
    run->score_errors = dlf_vector(&run->arena, run->problem.prior->n_theta);
    if (!run->score_errors)
        return dlf_fail_memory(err);
    if (!dlf_estimates_score(&run->problem) || run->problem.learner)
        return DLF_OK;
    const dlf_status status = measure(run, &arena, run->score_errors, err);

    dlf_arena_free(&arena);
    return status;
}
