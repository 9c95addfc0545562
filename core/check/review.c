/* What the judge's review has against the result. */
#include "core/base/tuning.h"
#include "core/check/check.h"
#include "core/math/group.h"
#include "core/math/tail.h"

#include <gsl/gsl_cdf.h>

dlf_check dlf_check_coverage, dlf_check_agreement;

/* A dispute about less than so many sds changes no conclusion. */
static const double shift_that_matters = 0.5;

/* The judge has already widened what that would mend. */
void dlf_check_coverage(const dlf_result *result, dlf_findings *findings,
                        dlf_check_scratch *scratch)
{
    static const double levels[] = {0.68, 0.95};
    const dlf_contest *contest = result->method->contest;
    const dlf_prior *prior = result->problem->prior;
    struct {
        size_t a;
        double p_value, level, coverage;
    } worst = {.p_value = INFINITY};

    (void)scratch;
    if (!dlf_was_reviewed(contest))
        return;
    for (size_t a = 0; a < prior->n_theta; a++)
        for (size_t k = 0; k < DLF_COUNT(levels); k++) {
            const dlf_parameter_review *r = contest->review.parameters + a;
            const double coverage = k ? r->coverage95 : r->coverage68;
            const double p_value = gsl_cdf_binomial_P((unsigned)lround(coverage * r->trials),
                                                      levels[k], (unsigned)r->trials);

            if (p_value < worst.p_value) {
                worst.a = a;
                worst.p_value = p_value;
                worst.level = levels[k];
                worst.coverage = coverage;
            }
        }
    findings->p_coverage = dlf_least_of(worst.p_value, 2 * (double)prior->n_theta);
    if (findings->p_coverage < dlf_improbable)
        dlf_warn(findings, DLF_POOR_FIT,
                 "The %.0f%% interval of %s holds the truth for only %.0f%% of %.0f held-out "
                 "simulations near the observation (p = %.1g). %s",
                 100 * worst.level, result->problem->names[prior->theta[worst.a]],
                 100 * worst.coverage, contest->review.parameters[worst.a].trials,
                 findings->p_coverage, dlf_remedy(result));
}

void dlf_check_agreement(const dlf_result *result, dlf_findings *findings,
                         dlf_check_scratch *scratch)
{
    const dlf_contest *contest = result->method->contest;
    const dlf_problem *p = result->problem;

    (void)scratch;
    if (!dlf_was_reviewed(contest) ||
        contest->review.observation != dlf_fingerprint(p->n_data, p->observation))
        return;
    const dlf_dispute *dispute = &contest->review.dispute;

    findings->misfit.p_agreement = dispute->p_value;
    if (dispute->p_value < dlf_improbable && fabs(dispute->shift) > shift_that_matters &&
        dispute->candidate < contest->count)
        dlf_warn(
            findings, DLF_OBSERVATION_OUTSIDE,
            "The methods agree about simulations, but not about the observation (p = %.1g): by "
            "%s alone, the mean of %s would be %.1f sds %s. So the data have a feature that "
            "the simulator lacks, and it moves the answer. Look for it in plots/fit.svg.",
            dispute->p_value, dlf_entrant_name(contest->entrants + dispute->candidate),
            p->names[p->prior->theta[dispute->parameter]], fabs(dispute->shift),
            dispute->shift > 0 ? "higher" : "lower");
}
