/* Whether the posterior, the prior or the observation lies beyond the simulations. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/check/extent.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

enum { SAMPLES_CHECKED = 512 };

dlf_check dlf_check_extrapolation, dlf_check_region, dlf_check_entries;

/* Of one summary, over the valid training rows. */
static void find_range(const dlf_rows *rows, size_t j, double *low, double *high)
{
    *low = INFINITY;
    *high = -INFINITY;
    for (size_t r = rows->problem->for_compression; r < rows->count; r++)
        if (rows->status[r] == DLF_ROW_VALID) {
            *low = fmin(*low, dlf_row_digest(rows, r)[j]);
            *high = fmax(*high, dlf_row_digest(rows, r)[j]);
        }
}

static void check_table(const dlf_result *result, dlf_findings *findings)
{
    const dlf_prior *prior = result->problem->prior;
    const dlf_extent extent = dlf_extent_of(result->rows);

    for (size_t a = 0; a < prior->n_theta; a++) {
        const double outside =
            dlf_share_beyond(&extent, a, result->posterior->count,
                             result->posterior->samples + prior->theta[a], prior->n);

        if (outside > dlf_outside_table)
            dlf_warn(
                findings, DLF_PRIOR_OUTSIDE,
                "%.0f%% of the posterior lies %s the table's range of %s, %g to %g, and is %s. Add "
                "rows there, or bound the prior to that range.",
                100 * outside, result->problem->amortised ? "at an end of" : "outside",
                result->problem->names[prior->theta[a]], extent.ends[a][0], extent.ends[a][1],
                result->problem->amortised ? "cut short there" : "an extrapolation");
    }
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

    find_range(result->rows, j, &low, &high);
    if (high > low && fabs(observed - (low + high) / 2) > high - low)
        dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
                 "Summary %zu (from 0) of the observation is %g, but the simulations span only %g "
                 "to %g, so this posterior is an extrapolation. Check the observation's units and "
                 "order, and whether the priors exclude its best fit.",
                 j, observed, low, high);
}

void dlf_check_region(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    /* The paper's network keeps the trend of its first round, whose region says nothing. */
    if (!result->density || !result->density->n_summaries || !result->density->fade ||
        result->problem->table || !dlf_density_leads(result->method))
        return;
    const dlf_space *inputs = &result->summary->inputs;
    const size_t count = dlf_min(SAMPLES_CHECKED, result->posterior->count);
    const double *x = dlf_space_pick(inputs, &scratch->arena, count, result->posterior->samples);
    const double outside = x ? dlf_share_uncovered(result->density, count, x) : 0;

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

    (void)scratch;
    if (problem->table)
        check_table(result, findings);
    for (size_t a = 0;
         result->origin->other_prior && !problem->table && a < result->summary->inputs.n; a++)
        check_origin(result, findings, result->summary->inputs.place[a]);
    if (!result->density || !result->density->n_summaries)
        return;
    for (size_t j = 0; j < result->summary->compression.n_summaries; j++)
        check_summary(result, findings, j);
}

/* Some of a large catalogue are flagged by chance. */
static bool is_beyond_chance(size_t flagged, size_t count, double chance)
{
    return flagged &&
           gsl_cdf_binomial_Q((unsigned)flagged - 1, chance, (unsigned)count) < 10 * dlf_improbable;
}

void dlf_check_entries(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_catalogue_tally *t = result->tally;

    (void)scratch;
    if (is_beyond_chance(t->improbable, t->count, 2 * dlf_improbable) ||
        is_beyond_chance(t->outside, t->count, 2 * dlf_improbable))
        dlf_warn(
            findings, DLF_OBSERVATION_OUTSIDE,
            "Of the %zu observations, %zu have a p-value under %g, and %zu lie outside what was "
            "simulated. Their posteriors cannot be trusted: see \"p_value\" and \"outside\" "
            "among the posteriors.",
            t->count, t->improbable, dlf_improbable, t->outside);
    else if (t->missing && !result->problem->catalogue.phi)
        dlf_warn(
            findings, DLF_OBSERVATION_OUTSIDE,
            "%zu of the %zu observations have missing data, and so no posterior. Give those that "
            "miss the same data a job of their own.",
            t->missing, t->count);
}
