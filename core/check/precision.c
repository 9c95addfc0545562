/* Whether the posterior is known as well as it seems to be. */
#include "core/base/tuning.h"
#include "core/check/check.h"

#include <math.h>

dlf_check dlf_check_sampler, dlf_check_errors, dlf_check_fisher;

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

void dlf_check_fisher(const dlf_result *result, dlf_findings *findings, dlf_check_scratch *scratch)
{
    const dlf_prior *prior = result->problem->prior;
    const dlf_score *score = &result->summary->compression.score;
    bool degenerate[DLF_MAX_PARAMETERS], matters = false;
    dlf_bytes names = {0};

    if (!score->n || result->problem->searched || result->summary->type->global ||
        dlf_find_degenerate(prior->n, score->fisher, degenerate, &scratch->err))
        return;
    for (size_t a = 0; a < prior->n_theta; a++)
        matters |= degenerate[prior->theta[a]];
    for (size_t i = 0; i < prior->n; i++)
        if (degenerate[i])
            dlf_bytes_print(&names, "%s%s", names.size ? ", " : "", result->problem->names[i]);
    if (matters && !names.failed)
        dlf_warn(
            findings, DLF_DEGENERATE_FISHER,
            "At the fiducial point the data do not constrain some combination of: %.400s. Along "
            "it the posterior follows the prior. If that is unexpected, try another fiducial "
            "point; otherwise add data, or fix one of these parameters.",
            names.data);
    dlf_bytes_free(&names);
}
