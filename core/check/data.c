#include "core/check/data.h"

#include "core/base/tuning.h"
#include "core/check/novelty.h"
#include "core/check/observation.h"
#include "core/score/linearise.h"

#include <math.h>
#include <string.h>

/* Climbs from a sample of the posterior to the best fit. Where the model has no slope, it gives up.
 */
static void test_by_model(const dlf_result *result, dlf_check_scratch *scratch,
                          dlf_refinement *best, double *p_value)
{
    const dlf_problem *p = result->problem;
    dlf_error err = {0};
    dlf_score score;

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
    findings->misfit.p_data = chances.data;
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

void dlf_test_data(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch,
                   dlf_refinement *best)
{
    if (result->problem->amortised || result->summary->type->global)
        test_by_design(result, findings, scratch);
    else if (result->problem->simulator)
        test_by_model(result, scratch, best, &findings->misfit.p_data);
    /* Where nothing was compressed away, the two tests are one. */
    if (!scratch->again && isnan(findings->misfit.p_data) && !result->summary->type->scored &&
        !result->summary->type->global)
        findings->misfit.p_data = findings->p_summaries;
}
