/* Whether the posterior is known as well as it seems to be. */
#include "core/base/tuning.h"
#include "core/check/check.h"

#include <math.h>

dlf_check dlf_check_sampler, dlf_check_errors, dlf_check_fisher;

/* Of the prior's sd. Two parameters that are seen only in their sum keep 0.7 of it. */
static const double barely_narrowed = 0.5;

void dlf_check_sampler(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_convergence *convergence = &result->posterior->convergence;

    (void)scratch;
    if (!dlf_sampler_mixed(convergence, result->posterior->count))
        dlf_warn(
            findings, DLF_SAMPLER_NOT_MIXED,
            "The chains have not mixed (R-hat %.3f, effective sample size %.0f), so the samples "
            "may misrepresent the posterior. Choose parameters in which it is less curved, or "
            "narrow the priors.",
            convergence->r_hat, convergence->ess);
}

void dlf_check_errors(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_problem *problem = result->problem;
    const dlf_prior *prior = problem->prior;
    const dlf_posterior *posterior = result->posterior;
    const double tolerance = problem->tolerance > 0 ? problem->tolerance : dlf_usual_tolerance;
    size_t a = 0;
    const double error = dlf_worst_error(
        posterior, prior, problem->tolerance > 0 ? posterior->convergence.ess : INFINITY, &a);

    (void)scratch;
    if (!dlf_learns(problem))
        return;
    if (error >= tolerance)
        dlf_warn(
            findings, DLF_NOT_CONVERGED,
            "The mean of %s is uncertain by %.2g of its sd, against a tolerance of %g. %s",
            problem->names[prior->theta[a]], error, tolerance,
            result->summary->errors[a] > error / M_SQRT2 && !problem->table &&
                    !result->summary->direct
                ? "Most of that comes from the estimate of the score: submit a new job with more "
                  "\"compression.simulations\"."
                : dlf_remedy(result));
    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        if (posterior->learning[*i].sd / dlf_width_of(posterior, prior, *i) > dlf_width_tolerance)
            dlf_warn(
                findings, DLF_NOT_CONVERGED,
                "The sd of %s is uncertain by %.0f%%, mostly through its tails; its intervals are "
                "surer. %s",
                problem->names[*i], 100 * posterior->learning[*i].sd / posterior->sd[*i],
                dlf_remedy(result));
}

/* A parameter is named if it is of interest, has a part in a direction that the data do not
 * constrain, and has indeed learned little. Nuisances that only their priors hold are the rule. */
void dlf_check_fisher(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_prior *prior = result->problem->prior;
    const dlf_score *score = &result->summary->compression.score;
    bool degenerate[DLF_MAX_PARAMETERS];
    dlf_bytes names = {0};

    if (!score->n || result->problem->searched || result->summary->type->global ||
        dlf_find_degenerate(prior->n, score->fisher, degenerate, &scratch->err))
        return;
    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        if (degenerate[*i] &&
            result->posterior->sd[*i] * sqrt(prior->precision[*i * (prior->n + 1)]) >
                barely_narrowed)
            dlf_bytes_print(&names, "%s%s", names.size ? ", " : "", result->problem->names[*i]);
    if (names.size && !names.failed)
        dlf_warn(
            findings, DLF_DEGENERATE_FISHER,
            "At the fiducial point the data do not constrain some combination that holds: %.400s. "
            "The posterior of those depends on the priors. If that is unexpected, try another "
            "fiducial point; otherwise add data, or fix a parameter that trades off with them.",
            names.data);
    dlf_bytes_free(&names);
}
