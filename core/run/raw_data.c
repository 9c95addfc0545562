/* Tests the observation itself, since a compression can hide all that is wrong with a model. */
#include "core/check/observation.h"
#include "core/math/linalg.h"
#include "core/run/state.h"
#include "core/score/linearise.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

enum { MOST_ROWS = 500, MOST_VALUES = 2000000 };

/* Climbs from a sample of the posterior to the best fit. Where the model has no slope, it gives up.
 */
static dlf_status test_by_model(dlf_run *run, dlf_arena *arena, bool *done, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_refinement *best = &run->refinement;
    dlf_status status = DLF_OK;
    dlf_score score;

    if (!best->iterations)
        memcpy(best->phi, run->samples, problem->prior->n * sizeof(double));
    *done = best->finished;
    if (!*done)
        status = dlf_refine_step(best, problem->simulator, problem->prior, problem->observation,
                                 run->executor, err);
    else
        status = dlf_linearise(problem->simulator, problem->prior, best->phi, run->executor, arena,
                               &score, err);
    if (status) {
        *done = true;
        return status == DLF_ENOMEM ? status : DLF_OK;
    }
    if (*done && !dlf_test_by_model(problem->simulator, problem->prior, score.fisher, best->phi,
                                    problem->observation, &run->outcome.p_values.data))
        return dlf_fail_memory(err);
    return DLF_OK;
}

/* The valid rows whose features are nearest the observation's, and how many. NULL if out of memory.
 */
static const size_t *find_nearest(const dlf_run *run, dlf_arena *arena, size_t *count)
{
    const dlf_rows *rows = &run->rows;
    const size_t k = dlf_run_count_features(run);
    double features[DLF_MAX_PARAMETERS], *distance = dlf_vector(arena, rows->count);
    size_t *nearest = DLF_NEW(arena, size_t, MOST_ROWS), valid = 0;

    if (arena->failed)
        return NULL;
    for (size_t r = 0; r < rows->count; r++) {
        distance[r] = INFINITY;
        if (r < run->problem.for_compression || rows->status[r] != DLF_ROW_VALID)
            continue;
        dlf_run_features(run, rows->digests + r * rows->digest_size, features);
        for (size_t j = 0; j < k; j++)
            features[j] -= run->observed[j];
        distance[r] = fmin(dlf_dot(k, features, features), 1e300);
        valid++;
    }
    *count = dlf_min(valid, dlf_clamp(MOST_VALUES / run->problem.n_data, 2, MOST_ROWS));
    gsl_sort_smallest_index(nearest, *count, distance, 1, rows->count);
    return nearest;
}

static dlf_status test_by_rows(dlf_run *run, dlf_arena *arena, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const size_t d = problem->n_data,
                 skipped = dlf_keeps_scores(problem) ? run->compression.n_summaries : 0;
    const size_t n = run->rows.digest_size - 1 - skipped;
    size_t count = 0;
    const size_t *nearest = find_nearest(run, arena, &count);
    double *data = dlf_matrix(arena, count + 1, d), *summaries = dlf_matrix(arena, count + 1, n);

    if (arena->failed)
        return dlf_fail_memory(err);
    /* Near and far rows go to the two halves in turn. */
    for (size_t i = 0; i < count; i++) {
        const size_t place = i % 2 ? i / 2 : count / 2 + i / 2;

        if (dlf_run_read(run, nearest[i], data + place * d, err))
            return err->code;
        memcpy(summaries + place * n,
               run->rows.digests + nearest[i] * run->rows.digest_size + skipped,
               n * sizeof *summaries);
    }
    memcpy(data + count * d, problem->observation, d * sizeof *data);
    memcpy(summaries + count * n, run->observed_digest + skipped, n * sizeof *summaries);
    if (run->origin.other_observation && run->constants.count)
        run->constants = dlf_find_constants(count, d, data, problem->observation);
    if (problem->compressor != DLF_RAW &&
        !dlf_test_by_rows(count, d, data, n, summaries, &run->outcome.p_values.data))
        return dlf_fail_memory(err);
    return DLF_OK;
}

dlf_status dlf_step_test_data(dlf_run *run, bool *done, dlf_error *err)
{
    dlf_arena arena = {0};

    run->outcome.p_values.data = NAN;
    *done = true;
    const dlf_status status = run->problem.simulator ? test_by_model(run, &arena, done, err)
                                                     : test_by_rows(run, &arena, err);

    dlf_arena_free(&arena);
    return status;
}
