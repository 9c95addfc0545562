/* The checks of a run with two simulators, from what its last round has measured. */
#include "core/infer/fidelities/fidelities.h"
#include "core/base/tuning.h"
#include "core/check/check.h"

dlf_check dlf_check_fidelities;

/* A few dozen rows leave a tenth of their own distribution beyond their range by chance. */
static const double beyond_expensive_allowed = 0.3;

void dlf_check_fidelities(const dlf_result *result, dlf_findings *findings,
                          dlf_check_scratch *scratch)
{
    const dlf_fidelity_report *report = dlf_fidelity_report_of(result->method);
    const dlf_problem *p = result->problem;
    const double least = fmin(report->p_data, report->p_summaries);

    (void)scratch;
    findings->misfit.p_data = report->p_data;
    findings->p_summaries = report->p_summaries;
    findings->held_out = (size_t)report->review.held_out;
    if (least < dlf_improbable)
        dlf_warn(findings, DLF_OBSERVATION_OUTSIDE,
                 "The observation lies further from its best fit than the expensive simulations do "
                 "from theirs (p = %.1g), so this posterior may be biased or too narrow. Look at "
                 "plots/fit.svg; check the observation's units and order, and whether the priors "
                 "exclude its best fit.",
                 least);
    if (report->beyond_region > dlf_outside_rows)
        dlf_warn(findings, dlf_code_for_outside(result),
                 "%.0f%% of the posterior lies outside the region that was simulated, and is an "
                 "extrapolation. %s",
                 100 * report->beyond_region, dlf_remedy(result));
    for (size_t a = 0; a < p->prior->n_theta; a++)
        if (report->theta[a].beyond_expensive > beyond_expensive_allowed)
            dlf_warn(findings, dlf_code_for_outside(result),
                     "%.0f%% of the posterior of %s lies beyond the expensive simulations, and the "
                     "correction there is an extrapolation. %s",
                     100 * report->theta[a].beyond_expensive, p->names[p->prior->theta[a]],
                     dlf_remedy(result));
    if (!dlf_cheap_is_useful(report, p->prior->n_theta))
        dlf_warn(
            findings, DLF_APPROXIMATION_USELESS,
            "The approximate simulator does not follow the parameters as the expensive one "
            "does, and has added nothing. This posterior rests on the expensive simulations "
            "alone, and may be wide. Check that the two give the same data in the same order.");
}
