#include "core/check/company.h"

#include "core/math/linalg.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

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

/* Whether an earlier round's row lies where a live summary was fitted. */
static bool is_near(const dlf_result *result, size_t row)
{
    const dlf_contest *contest = result->method->contest;
    const dlf_space *inputs = &result->summary->inputs;
    double values[DLF_MAX_PARAMETERS];

    for (size_t a = 0; a < inputs->n; a++)
        values[a] = dlf_row_phi(result->rows, row)[inputs->place[a]];
    return contest && contest->region.n && dlf_region_excess(&contest->region, values) == 0;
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
        if (rows->status[r] != DLF_ROW_VALID || dlf_row_is_twin(rows, r) ||
            (r < first && !is_near(result, r)))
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

/* The latest training rows that lie within three sds of the posterior's mean, and how many. */
static const size_t *find_within(const dlf_result *result, dlf_arena *arena, size_t *count)
{
    const dlf_prior *prior = result->problem->prior;
    const dlf_posterior *posterior = result->posterior;
    const size_t most = dlf_most_rows_checked(result->problem);
    size_t total = 0, *within = DLF_NEW(arena, size_t, most);
    const size_t *valid =
        dlf_rows_independent(result->rows, result->problem->for_compression, arena, &total);
    double mean[DLF_MAX_PARAMETERS];

    for (size_t i = 0; i < prior->n; i++)
        mean[i] = gsl_stats_mean(posterior->samples + i, prior->n, posterior->count);
    while (!arena->failed && total-- > 0 && *count < most) {
        const double *phi = dlf_row_phi(result->rows, valid[total]);
        bool inside = true;

        for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
            inside &= prior->period[*i] || fabs(phi[*i] - mean[*i]) <= 3 * posterior->sd[*i];
        if (inside)
            within[(*count)++] = valid[total];
    }
    return within;
}

bool dlf_gather(const dlf_result *result, dlf_company_kind kind, dlf_check_scratch *scratch,
                dlf_company *out)
{
    static const size_t *(*const finders[])(const dlf_result *, dlf_arena *, size_t *) = {
        [DLF_NEAREST] = find_nearest, [DLF_AT_SCORE] = find_draws, [DLF_WITHIN] = find_within};
    size_t count = 0;
    const size_t *found = finders[kind](result, &scratch->arena, &count);
    const dlf_problem *problem = result->problem;
    const dlf_rows *rows = result->rows;
    const size_t skipped = dlf_keeps_scores(problem) ? dlf_count_summaries(problem) : 0;
    const size_t d = problem->n_data, n = rows->digest_size - !problem->simulator - skipped;
    dlf_arena *arena = &scratch->arena;
    double *summaries = dlf_matrix(arena, count + 1, n);

    *out = (dlf_company){.rows = DLF_NEW(arena, size_t, count),
                         .phi = dlf_matrix(arena, count, rows->n_parameters),
                         .data = dlf_matrix(arena, count + 1, d)};
    if (arena->failed)
        return false;
    /* Near and far rows go to the two halves in turn. */
    for (size_t i = 0; i < count; i++) {
        const size_t place = i % 2 ? i / 2 : count / 2 + i / 2, row = out->rows[place] = found[i];

        if (dlf_rows_read(rows, row, out->data + place * d, &scratch->err))
            return false;
        memcpy(out->phi + place * rows->n_parameters, dlf_row_phi(rows, row),
               rows->n_parameters * sizeof *out->phi);
        memcpy(summaries + place * n, dlf_row_digest(rows, row) + skipped, n * sizeof *summaries);
    }
    memcpy(out->data + count * d, problem->observation, d * sizeof *out->data);
    memcpy(summaries + count * n, result->summary->observed_digest + skipped,
           n * sizeof *summaries);
    out->peers = dlf_peers_of(arena, count, n, summaries);
    return !arena->failed;
}
