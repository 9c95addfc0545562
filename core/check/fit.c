/* Whether the learned likelihood describes simulations that it never saw, and the observation. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/check/goodness.h"

#include <math.h>

enum { SAMPLES_TESTED = 512 };

dlf_check dlf_check_calibration, dlf_check_held_out;

void dlf_check_calibration(const dlf_result *result, dlf_findings *findings,
                           dlf_check_scratch *scratch)
{
    const size_t shown = dlf_count_shown(result->problem);
    dlf_calibration *c = &findings->calibration;
    const char *names[DLF_MAX_SUMMARIES];
    dlf_bytes text = {0};

    if (!result->ranks)
        return;
    scratch->arena.failed |= !dlf_calibrate(result->n_ranks, shown, result->ranks, c);
    if (c->passed || scratch->arena.failed)
        return;
    for (size_t a = 0; a < shown; a++)
        names[a] = dlf_shown_name(result->problem, a);
    dlf_describe_calibration(c, names, &text);
    dlf_warn(findings, DLF_POOR_FIT, "%s %s %s", text.failed ? "" : text.data,
             result->problem->catalogue.phi
                 ? "Mocks from another code or suite fail if the two differ in a way that matters."
                 : "Check that the simulator has not changed since it was trained on.",
             dlf_remedy(result));
    dlf_bytes_free(&text);
}

static void test_likelihood(const dlf_result *result, dlf_findings *findings,
                            dlf_check_scratch *scratch)
{
    const dlf_problem *problem = result->problem;
    const dlf_likelihood *q = result->density;
    const double *observed = result->summary->observed;
    const size_t count = dlf_min(SAMPLES_TESTED, result->posterior->count);
    dlf_nearby nearby = {0};

    const double *theta = dlf_space_pick(&result->summary->inputs, &scratch->arena, count,
                                         result->posterior->samples);

    scratch->arena.failed |=
        !(theta && dlf_find_nearby(q, observed, &scratch->arena, &nearby) &&
          dlf_test_fit(q, &nearby, problem->seed, result->executor, &findings->p_likelihood) &&
          dlf_test_summaries(q, &nearby, observed, count, theta, &findings->p_summaries));
    findings->held_out = nearby.count;
}

/* On the held-out rows whose features are nearest the observation's. */
static void test_posterior(const dlf_result *result, dlf_findings *findings,
                           dlf_check_scratch *scratch)
{
    double inputs[DLF_MAX_SUMMARIES];
    const dlf_likelihood *q =
        result->method->type->posterior(result->method, result->summary->observed, inputs);
    dlf_nearby nearby = {0};

    scratch->arena.failed |= !(
        dlf_find_neighbours(q, inputs, &scratch->arena, &nearby) &&
        dlf_test_fit(q, &nearby, result->problem->seed, result->executor, &findings->p_likelihood));
    findings->held_out = nearby.count;
}

void dlf_check_held_out(const dlf_result *result, dlf_findings *findings,
                        dlf_check_scratch *scratch)
{
    const dlf_problem *problem = result->problem;

    if (problem->amortised)
        test_posterior(result, findings, scratch);
    else if (result->density && result->density->n_summaries)
        test_likelihood(result, findings, scratch);
    if (findings->p_summaries < dlf_improbable)
        dlf_warn(
            findings, DLF_OBSERVATION_OUTSIDE,
            "No parameters inside the prior give summaries like the observation's (p = %.1g), so "
            "this posterior is an extrapolation. Check the observation's units, and whether the "
            "priors exclude its best fit.",
            findings->p_summaries);
    if (!dlf_density_leads(result->method)) {
        findings->p_likelihood = NAN;
        findings->held_out = 0;
    }
    if (findings->p_likelihood < dlf_improbable)
        dlf_warn(findings, DLF_POOR_FIT,
                 "The learned %s does not describe %zu held-out simulations near the posterior "
                 "(p = %.1g). %s",
                 problem->amortised ? "posterior" : "likelihood", findings->held_out,
                 findings->p_likelihood,
                 problem->selection.count || problem->selection.plain
                     ? "Leave out \"inference.estimators\", or list larger ones."
                     : dlf_remedy(result));
}
