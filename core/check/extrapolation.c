/* Whether the posterior, the prior or the observation lies beyond the simulations. */
#include "core/base/tuning.h"
#include "core/check/check.h"

#include <math.h>

enum { SAMPLES_CHECKED = 512 };

dlf_check dlf_check_extrapolation;

/* Of one column of the training rows; perhaps of the valid ones alone. */
static void find_range(const dlf_rows *rows, const double *column, size_t stride, bool valid_only,
                       double *low, double *high)
{
    *low = INFINITY;
    *high = -INFINITY;
    for (size_t r = rows->problem->for_compression; r < rows->count; r++)
        if (!valid_only || rows->status[r] == DLF_ROW_VALID) {
            *low = fmin(*low, column[r * stride]);
            *high = fmax(*high, column[r * stride]);
        }
}

static void check_table(const dlf_result *result, dlf_findings *findings, size_t i)
{
    const dlf_rows *rows = result->rows;
    const size_t n = rows->n_parameters, count = result->posterior->count;
    const double *x = result->posterior->samples + i;
    double low = 0, high = 0, outside = 0;

    find_range(rows, rows->parameters + i, n, false, &low, &high);
    /* A table that fills the prior still stops a few of its spacings short of the bounds. */
    const double gap = 5 * (high - low) / (double)(rows->count - result->problem->for_compression);

    for (size_t s = 0; s < count; s++)
        outside += (x[s * n] < low - gap || x[s * n] > high + gap) / (double)count;
    if (outside > dlf_outside_table)
        dlf_warn(
            findings, DLF_PRIOR_OUTSIDE,
            "%.0f%% of the posterior lies outside the table's range of %s, %g to %g, and is an "
            "extrapolation. Add rows there, or bound the prior to that range.",
            100 * outside, result->problem->names[i], low, high);
}

static void check_origin(const dlf_result *result, dlf_findings *findings, size_t i)
{
    const double low = result->origin->low[i], high = result->origin->high[i];
    const double outside = dlf_prior_mass_outside(result->problem->prior, i, low, high);

    if (outside > dlf_outside_origin)
        dlf_warn(findings, DLF_PRIOR_OUTSIDE,
                 "%.0f%% of the prior of %s lies outside %g to %g, the range that the simulations "
                 "were drawn for, and the likelihood there is a guess. Bound the prior to that "
                 "range, or derive a job with \"inference.simulations\" to fill it.",
                 100 * outside, result->problem->names[i], low, high);
}

/* Whatever their shape, summaries that lie this far beyond every simulation's were not learned. */
static void check_summary(const dlf_result *result, dlf_findings *findings, size_t j)
{
    const double observed = result->summary->observed_digest[j];
    double low = 0, high = 0;

    find_range(result->rows, result->rows->digests + j, result->rows->digest_size, true, &low,
               &high);
    if (high > low && fabs(observed - (low + high) / 2) > high - low)
        dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
                 "Summary %zu (from 0) of the observation is %g, but the simulations span only %g "
                 "to %g, so this posterior is an extrapolation. Check the observation's units and "
                 "order, and whether the priors exclude its best fit.",
                 j, observed, low, high);
}

static void check_region(const dlf_result *result, dlf_findings *findings, dlf_arena *arena)
{
    const dlf_space *inputs = &result->summary->inputs;
    const size_t count = dlf_min(SAMPLES_CHECKED, result->posterior->count);
    double *x = dlf_space_pick(inputs, arena, count, result->posterior->samples);
    double confined[DLF_MAX_SUMMARIES], outside = 0;

    for (size_t r = 0; x && r < count; r++, x += inputs->n) {
        bool moved = false;

        dlf_likelihood_place(result->density, 1, x, x, confined);
        for (size_t a = 0; a < inputs->n; a++)
            moved |= x[a] != confined[a];
        outside += moved / (double)count;
    }
    if (outside > dlf_outside_rows)
        dlf_warn(findings, dlf_code_for_outside(result),
                 "%.0f%% of the posterior lies outside the region that was simulated, and is an "
                 "extrapolation. " DLF_ADD_SIMULATIONS,
                 100 * outside);
}

void dlf_check_extrapolation(const dlf_result *result, dlf_findings *findings,
                             dlf_check_scratch *scratch)
{
    const dlf_problem *problem = result->problem;

    for (size_t a = 0; problem->table && a < problem->prior->n_theta; a++)
        check_table(result, findings, problem->prior->theta[a]);
    for (size_t a = 0; result->origin->other_prior && a < result->summary->inputs.n; a++)
        check_origin(result, findings, result->summary->inputs.place[a]);
    if (!result->density || !result->density->n_summaries)
        return;
    for (size_t j = 0; j < result->summary->compression.n_summaries; j++)
        check_summary(result, findings, j);
    /* The paper's network keeps the trend of its first round, whose region says nothing. */
    if (result->density->fade && !problem->table)
        check_region(result, findings, &scratch->arena);
}
