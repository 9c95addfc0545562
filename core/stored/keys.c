/* The types of summary by the keys that records of any release have for them. */
#include "core/stored/summaries.h"

#include <string.h>

extern const dlf_summary_type dlf_estimated_score, dlf_raw_data;

static const dlf_summary_type *find(const dlf_summary_type *const *type, const char *key)
{
    while (*type && strcmp(dlf_key_of(*type), key) != 0)
        type++;
    return *type;
}

const dlf_summary_type *dlf_summary_type_of(const char *key, bool *on_trial)
{
    static const dlf_summary_type *const earlier[] = {&dlf_regression_encoder, &dlf_imnn_encoder,
                                                      &dlf_score_encoder,      &dlf_searched_score,
                                                      &dlf_table_likelihood,   NULL};
    const dlf_summary_type *type = find(dlf_summary_types, key);

    *on_trial = strcmp(key, "auto") == 0 || strcmp(key, "auto_none") == 0;
    if (*on_trial)
        return strcmp(key, "auto") == 0 ? &dlf_estimated_score : &dlf_raw_data;
    return type ? type : find(earlier, key);
}

const dlf_summary_type *dlf_unplanned_summary_type(const dlf_problem *problem)
{
    const dlf_summary_type *today = dlf_choose_summary_type(problem, true);

    switch (problem->asked) {
    case DLF_ASK_REGRESSION:
        return &dlf_regression_encoder;
    case DLF_ASK_IMNN:
        return &dlf_imnn_encoder;
    case DLF_ASK_LIKELIHOOD:
        return &dlf_score_encoder;
    default:
        return today->scored ? dlf_score_type(problem) : &dlf_raw_data;
    }
}
