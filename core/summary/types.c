/* Which type of summary a problem gets for the compression that it asks for. */
#include "core/base/tuning.h"
#include "core/summary/summary.h"

#include <string.h>

extern const dlf_summary_type dlf_model_score, dlf_given_score, dlf_estimated_score, dlf_raw_data,
    dlf_contested_raw_data, dlf_live_estimates, dlf_local_estimates, dlf_global_estimates,
    dlf_contested_estimates, dlf_posterior_moments, dlf_counted_rows, dlf_cheap_estimates;

const dlf_summary_type *const dlf_summary_types[] = {&dlf_model_score,
                                                     &dlf_given_score,
                                                     &dlf_estimated_score,
                                                     &dlf_raw_data,
                                                     &dlf_contested_raw_data,
                                                     &dlf_live_estimates,
                                                     &dlf_local_estimates,
                                                     &dlf_global_estimates,
                                                     &dlf_contested_estimates,
                                                     &dlf_posterior_moments,
                                                     &dlf_counted_rows,
                                                     &dlf_cheap_estimates,
                                                     NULL};

const char *const dlf_request_names[DLF_REQUESTS] = {"auto",       "score",         "none",
                                                     "regression", "learned_score", "imnn"};

const dlf_summary_type *dlf_score_type(const dlf_problem *problem)
{
    if (problem->simulator)
        return &dlf_model_score;
    return problem->known.derivatives ? &dlf_given_score : &dlf_estimated_score;
}

/* Whether a table's summaries are made from rows that are set aside for them. */
static bool sets_rows_aside(const dlf_problem *problem, bool sized)
{
    return sized || problem->asked == DLF_ASK_IMNN || problem->table->at_points ||
           !problem->joint_fallback;
}

static const dlf_summary_type *estimates_type(const dlf_problem *problem, bool sized)
{
    const bool has_rivals = problem->asked == DLF_ASK_AUTO || problem->asked == DLF_ASK_LIKELIHOOD;

    if (problem->amortised)
        return &dlf_posterior_moments;
    if (problem->table && sets_rows_aside(problem, sized))
        return &dlf_local_estimates;
    /* A contest, and rounds that move the nuisances, learn in all the parameters. */
    if (problem->prior->n > DLF_MAX_SUMMARIES)
        return &dlf_global_estimates;
    if (problem->table)
        return has_rivals ? &dlf_contested_estimates : &dlf_global_estimates;
    return &dlf_live_estimates;
}

static bool has_few_data(const dlf_problem *problem)
{
    const size_t n = problem->prior->n_theta;

    return problem->n_data <= dlf_clamp(dlf_max(2 * n, dlf_min(5 * n, DLF_EASILY_RAW)),
                                        DLF_ALWAYS_RAW, DLF_MAX_SUMMARIES);
}

static const dlf_summary_type *automatic_type(const dlf_problem *problem, bool sized)
{
    const dlf_known *known = &problem->known;
    const size_t n = problem->prior->n;
    /* Whoever sets up the score or the networks has chosen them. */
    const bool described = known->factor || known->estimate_d_covariance != DLF_IF_NEEDED;
    const bool set_up = described || !dlf_selection_is_default(&problem->selection);

    if (problem->reduction)
        return estimates_type(problem, sized);
    if (problem->simulator || known->factor || known->estimate_d_covariance == DLF_ALWAYS)
        return dlf_score_type(problem);
    if (has_few_data(problem))
        return set_up || problem->table || problem->amortised ? &dlf_raw_data
                                                              : &dlf_contested_raw_data;
    if (described)
        return dlf_score_type(problem);
    if (problem->amortised || (problem->table && !sets_rows_aside(problem, sized)))
        return estimates_type(problem, sized);
    if (set_up || problem->table || n > DLF_MAX_SUMMARIES ||
        n * problem->n_data > DLF_MOST_FOR_SEARCH)
        return dlf_score_type(problem);
    return &dlf_live_estimates;
}

const dlf_summary_type *dlf_choose_summary_type(const dlf_problem *problem, bool sized)
{
    if (problem->rowwise.columns)
        return &dlf_counted_rows;
    if (problem->fidelities.used)
        return &dlf_cheap_estimates;
    switch (problem->asked) {
    case DLF_ASK_AUTO:
        return automatic_type(problem, sized);
    case DLF_ASK_SCORE:
        return dlf_score_type(problem);
    case DLF_ASK_NONE:
        return &dlf_raw_data;
    default:
        return estimates_type(problem, sized);
    }
}

const char *dlf_compression_name(const dlf_problem *problem)
{
    const dlf_summary_type *type = problem->compression;

    return type->encode && problem->asked >= DLF_ASK_REGRESSION ? dlf_request_names[problem->asked]
                                                                : type->name;
}
