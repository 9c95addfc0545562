/* Who enters a contest. */
#include "core/candidate/summaries/summaries.h"
#include "core/choose/contest.h"

#include <string.h>

extern const dlf_candidate_type dlf_emulator_candidate, dlf_raw_candidate;

const dlf_candidate_type *const dlf_candidate_types[] = {
    &dlf_summaries_candidate, &dlf_emulator_candidate, &dlf_raw_candidate, NULL};

bool dlf_is_named(const dlf_candidate_type *type, const dlf_problem *problem)
{
    return strcmp(type->name, dlf_request_names[problem->asked]) == 0;
}

bool dlf_enters(const dlf_candidate_type *type, const dlf_problem *problem)
{
    const bool wanted = problem->asked == DLF_ASK_AUTO || dlf_is_named(type, problem);

    /* Whoever chooses DELFI's networks gets them. */
    return type == &dlf_summaries_candidate ||
           (wanted && problem->compression->contested &&
            dlf_selection_is_default(&problem->selection) && type->needs(problem) > 0);
}
