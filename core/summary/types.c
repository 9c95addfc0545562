#include "core/base/tuning.h"
#include "core/summary/summary.h"

#include <string.h>

extern const dlf_summary_type dlf_model_score, dlf_given_score, dlf_estimated_score, dlf_raw_data,
    dlf_regression_encoder, dlf_imnn_encoder, dlf_score_encoder;

const dlf_summary_type *const dlf_summary_types[] = {
    &dlf_model_score,        &dlf_given_score,  &dlf_estimated_score, &dlf_raw_data,
    &dlf_regression_encoder, &dlf_imnn_encoder, &dlf_score_encoder,   NULL};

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

    return problem->simulator || problem->known.factor || problem->n_data > most ||
                   problem->known.estimate_d_covariance == DLF_ALWAYS
               ? dlf_find_summary_type("score", problem)
               : &dlf_raw_data;
}
