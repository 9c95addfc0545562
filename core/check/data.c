/* Tests the observation itself, since a compression can hide all that is wrong with a model. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/check/novelty.h"
#include "core/check/observation.h"
#include "core/math/linalg.h"
#include "core/score/linearise.h"
#include "core/score/refine.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

dlf_check dlf_check_data;

/* Climbs from a sample of the posterior to the best fit. Where the model has no slope, it gives up.
 */
static void test_by_model(const dlf_result *result, dlf_check_scratch *scratch, double *p_value)
{
    const dlf_problem *p = result->problem;
    dlf_refinement *best = scratch->state =
        scratch->state ? scratch->state : DLF_NEW(&scratch->arena, dlf_refinement, 1);
    dlf_error err = {0};
    dlf_score score;

    if (!best)
        return;
    if (!best->iterations)
        memcpy(best->phi, result->posterior->samples, p->prior->n * sizeof(double));
    if (!best->finished)
        scratch->again =
            !dlf_refine_step(best, p->simulator, p->prior, p->observation, result->executor, &err);
    else if (!dlf_linearise(p->simulator, p->prior, best->phi, result->executor, &scratch->arena,
                            &score, &err))
        scratch->arena.failed |= !dlf_test_by_model(p->simulator, p->prior, score.fisher, best->phi,
                                                    p->observation, p_value);
    scratch->arena.failed |= err.code == DLF_ENOMEM;
}

/* The valid draws at the point where the compression's rows end, and how many. */
static const size_t *find_draws(const dlf_result *result, dlf_arena *arena, size_t *count)
{
    const dlf_rows *rows = result->rows;
    const size_t end = result->problem->for_compression,
                 most = dlf_most_rows_checked(result->problem);
    size_t *draws = DLF_NEW(arena, size_t, most);

    for (size_t r = 0; draws && r < end && *count < most; r++) {
        bool same = rows->status[r] == DLF_ROW_VALID;

        for (size_t i = 0; i < rows->n_parameters; i++)
            same &= dlf_row_phi(rows, r)[i] == dlf_row_phi(rows, end - 1)[i];
        if (same)
            draws[(*count)++] = r;
    }
    return draws;
}

/* The valid rows whose features are nearest the observation's, and how many. */
static const size_t *find_nearest(const dlf_result *result, dlf_arena *arena, size_t *count)
{
    const dlf_rows *rows = result->rows;
    const size_t k = dlf_count_features(result->summary),
                 most = dlf_most_rows_checked(result->problem);
    const size_t first = dlf_first_comparable_row(result->summary, rows);
    double features[DLF_MAX_PARAMETERS], *distance = dlf_vector(arena, rows->count);
    size_t *nearest = DLF_NEW(arena, size_t, most), valid = 0;

    if (arena->failed)
        return NULL;
    for (size_t r = 0; r < rows->count; r++) {
        distance[r] = INFINITY;
        if (r < first || rows->status[r] != DLF_ROW_VALID || dlf_row_is_twin(rows, r))
            continue;
        dlf_features(result->summary, dlf_row_digest(rows, r), features);
        for (size_t j = 0; j < k; j++)
            features[j] -= result->summary->observed[j];
        distance[r] = fmin(dlf_dot(k, features, features), 1e300);
        valid++;
    }
    *count = dlf_min(valid, most);
    gsl_sort_smallest_index(nearest, *count, distance, 1, rows->count);
    return nearest;
}

typedef const size_t *row_finder(const dlf_result *result, dlf_arena *arena, size_t *count);

static void test_by_rows(const dlf_result *result, row_finder *find, dlf_check_scratch *scratch,
                         double *p_value)
{
    const dlf_problem *problem = result->problem;
    const size_t skipped = dlf_keeps_scores(problem) ? dlf_count_summaries(problem) : 0;
    const size_t d = problem->n_data, n = result->rows->digest_size - 1 - skipped;
    dlf_arena *arena = &scratch->arena;
    size_t count = 0;
    const size_t *nearest = find(result, arena, &count);
    double *data = dlf_matrix(arena, count + 1, d), *summaries = dlf_matrix(arena, count + 1, n);

    if (arena->failed)
        return;
    /* Near and far rows go to the two halves in turn. */
    for (size_t i = 0; i < count; i++) {
        const size_t place = i % 2 ? i / 2 : count / 2 + i / 2;

        if (dlf_rows_read(result->rows, nearest[i], data + place * d, &scratch->err))
            return;
        memcpy(summaries + place * n, dlf_row_digest(result->rows, nearest[i]) + skipped,
               n * sizeof *summaries);
    }
    memcpy(data + count * d, problem->observation, d * sizeof *data);
    memcpy(summaries + count * n, result->summary->observed_digest + skipped,
           n * sizeof *summaries);
    arena->failed |= !dlf_test_by_rows(count, d, data, n, summaries, p_value);
}

/* Far from the likelihood's peak, unlike data can share a score. The observation then passes among
 * the rows with its summaries, but not among the draws where that score was taken. */
static void check_peak(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    double p_value = NAN;

    test_by_rows(result, find_draws, scratch, &p_value);
    if (p_value < dlf_improbable)
        dlf_warn(findings, DLF_INFORMATION_LOST,
                 "The observation differs from the simulations where the score was taken, in ways "
                 "that the score cannot see (p = %.1g). That point is probably far from the "
                 "likelihood's peak, so this posterior may be too wide or in the wrong "
                 "place. " DLF_SEARCH_INSTEAD,
                 p_value);
}

/* Where the rows span a whole design, the observation is held against them all. */
static void test_by_design(const dlf_result *result, dlf_findings *findings,
                           dlf_check_scratch *scratch)
{
    const dlf_novelty *novelty = NULL;
    dlf_novelty_chances chances;

    if (dlf_novelty_create(result->summary, result->rows, &scratch->arena, &novelty, &scratch->err))
        return;
    scratch->arena.failed |= !dlf_novelty_of(novelty, result->problem->observation,
                                             result->summary->observed_digest, &chances);
    findings->p_data = chances.data;
    if (!isnan(findings->p_summaries))
        return;
    findings->p_summaries = chances.features;
    if (chances.features < dlf_improbable)
        dlf_warn(
            findings, DLF_OBSERVATION_OUTSIDE,
            "No simulations have summaries like the observation's (p = %.1g), so this posterior "
            "is an extrapolation. Check the observation's units and order, and whether the "
            "simulations reach its best fit.",
            chances.features);
}

void dlf_check_data(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    if (result->problem->amortised || result->summary->type->global)
        test_by_design(result, findings, scratch);
    else if (result->problem->simulator)
        test_by_model(result, scratch, &findings->p_data);
    else if (result->summary->type->scored)
        test_by_rows(result, find_nearest, scratch, &findings->p_data);
    /* Where nothing was compressed away, the two tests are one. */
    if (!scratch->again && isnan(findings->p_data) && !result->summary->type->scored &&
        !result->summary->type->global)
        findings->p_data = findings->p_summaries;
    if (findings->p_data < dlf_improbable)
        dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
                 "The observation's raw data are further from the best fit than the model's noise "
                 "allows (p = %.1g), so this posterior may be biased or too narrow. Look at the "
                 "residuals for outliers, a missing effect or errors that are too small.%s",
                 findings->p_data,
                 dlf_could_search_instead(result->problem)
                     ? " Or the score may have missed the likelihood's peak. " DLF_SEARCH_INSTEAD
                     : "");
    else if (dlf_could_search_instead(result->problem) && !result->origin->other_observation)
        check_peak(result, findings, scratch);
}
