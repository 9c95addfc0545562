/* The one way from data to summaries, for the observation and the simulations alike. */
#include "core/run/state.h"

#include <string.h>

bool dlf_keeps_scores(const dlf_problem *problem)
{
    return !dlf_reads_model(problem) && problem->compressor == DLF_SCORE && problem->prior->n_eta;
}

size_t dlf_digest_size(const dlf_problem *problem)
{
    return dlf_count_summaries(problem) + (dlf_keeps_scores(problem) ? problem->prior->n : 0) +
           !problem->simulator;
}

size_t dlf_run_digest_work_len(const dlf_run *run)
{
    const dlf_simulator *simulator = run->problem.simulator;

    return run->problem.n_data + dlf_encoder_work_len(&run->encoder) +
           (simulator ? dlf_simulator_work_len(simulator) : 0);
}

bool dlf_run_digest(const dlf_run *run, const double *data, double *digest, double *work)
{
    const dlf_problem *problem = &run->problem;
    double t[DLF_MAX_PARAMETERS], features[DLF_MAX_PARAMETERS];

    if (!problem->simulator)
        digest[run->rows.digest_size - 1] = dlf_fingerprint(problem->n_data, data);
    if (problem->compressor == DLF_RAW) {
        memcpy(digest, data, problem->n_data * sizeof *data);
        return true;
    }
    dlf_score_apply(&run->compression.score, dlf_encode(&run->encoder, data, features, work), t,
                    work);
    dlf_profile_score(&run->profile, data, t, work);
    if (dlf_keeps_scores(problem))
        memcpy(digest + run->compression.n_summaries, t, problem->prior->n * sizeof *t);
    return dlf_compression_harden(&run->compression, t, digest);
}

dlf_status dlf_run_ready_summaries(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    double *work = dlf_vector(&run->arena, dlf_run_digest_work_len(run));

    run->observed_digest = dlf_vector(&run->arena, run->rows.digest_size);
    if (run->arena.failed)
        return dlf_fail_memory(err);
    dlf_run_digest(run, problem->observation, run->observed_digest, work);
    dlf_compression_standardise(&run->compression, run->observed_digest, run->observed);
    return DLF_OK;
}
