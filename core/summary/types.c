#include "core/base/tuning.h"
#include "core/summary/summary.h"

#include <string.h>

extern const dlf_summary_type dlf_model_score, dlf_given_score, dlf_estimated_score, dlf_raw_data,
    dlf_regression_encoder, dlf_imnn_encoder, dlf_score_encoder, dlf_searched_score,
    dlf_tested_score, dlf_tested_raw_data, dlf_table_regression, dlf_table_likelihood,
    dlf_posterior_moments;

const dlf_summary_type *const dlf_summary_types[] = {
    &dlf_model_score,        &dlf_given_score,
    &dlf_estimated_score,    &dlf_tested_score,
    &dlf_raw_data,           &dlf_table_regression,
    &dlf_table_likelihood,   &dlf_posterior_moments,
    &dlf_regression_encoder, &dlf_imnn_encoder,
    &dlf_searched_score,     &dlf_score_encoder,
    &dlf_tested_raw_data,    NULL};

const dlf_summary_type *dlf_find_summary_type(const char *name, const dlf_problem *problem)
{
    const dlf_summary_type *const *type = dlf_summary_types;

    while (*type &&
           (strcmp((*type)->name, name) != 0 || ((*type)->serves && !(*type)->serves(problem))))
        type++;
    return *type;
}

const dlf_summary_type *dlf_default_summary_type(const dlf_problem *problem)
{
    const size_t n = problem->prior->n_theta;
    const size_t most = dlf_clamp(dlf_max(2 * n, dlf_min(5 * n, DLF_EASILY_RAW)), DLF_ALWAYS_RAW,
                                  DLF_MAX_SUMMARIES);

    const bool described =
        problem->known.factor || problem->known.estimate_d_covariance != DLF_IF_NEEDED;
    /* Whoever sets up the score or the networks has chosen them. */
    const bool settled = problem->simulator || problem->table || problem->amortised || described ||
                         !dlf_selection_is_default(&problem->selection);

    if (!problem->simulator && !problem->known.factor && problem->n_data <= most &&
        problem->known.estimate_d_covariance != DLF_ALWAYS)
        return settled ? &dlf_raw_data : &dlf_tested_raw_data;
    if (problem->amortised && !problem->simulator && !described)
        return &dlf_posterior_moments;
    if (dlf_table_likelihood.serves(problem) && !described)
        return &dlf_table_likelihood;
    return settled ? dlf_find_summary_type("score", problem) : &dlf_tested_score;
}

const dlf_summary_type *dlf_summary_type_of(const char *key)
{
    const dlf_summary_type *const *type = dlf_summary_types;

    while (*type && strcmp(dlf_key_of(*type), key) != 0)
        type++;
    return *type;
}
