/* The one way from data to summaries, for the observation and the simulations alike. */
#include "core/run/state.h"

size_t dlf_run_summarise_work_len(const dlf_run *run)
{
    return run->problem.n_data + dlf_simulator_work_len(run->problem.simulator);
}

bool dlf_run_summarise(const dlf_run *run, const double *data, double *summaries, double *work)
{
    double t[DLF_MAX_PARAMETERS];

    dlf_score_apply(&run->compression.score, data, t, work);
    dlf_profile_score(&run->profile, data, t, work);
    return dlf_compression_harden(&run->compression, t, summaries);
}

dlf_status dlf_run_ready_summaries(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    double summaries[DLF_MAX_PARAMETERS];
    double *work = dlf_vector(&run->arena, dlf_run_summarise_work_len(run));

    if (!work)
        return dlf_fail_memory(err);
    if (problem->method == DLF_DELFI && problem->hardening == DLF_HARDEN_PRIOR &&
        dlf_profile_init(&run->profile, &run->arena, problem->prior, &run->compression,
                         problem->simulator, err))
        return err->code;
    dlf_run_summarise(run, problem->observation, summaries, work);
    dlf_compression_standardise(&run->compression, summaries, run->observed);
    return DLF_OK;
}
