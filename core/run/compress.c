/* The first stage: set up the compression, and find what it says of where the posterior lies. */
#include "core/run/state.h"
#include "core/score/linearise.h"

static dlf_status describe_peak(dlf_run *run, const dlf_score *score, const double *phi,
                                const double *observation, dlf_error *err)
{
    const dlf_prior *prior = run->problem.prior;
    double t[DLF_MAX_PARAMETERS], *work = dlf_vector(&run->arena, score->n_data);

    if (!work)
        return dlf_fail_memory(err);
    for (size_t a = 0; a < prior->n_theta; a++)
        run->peak[a] = phi[prior->theta[a]];
    dlf_score_apply(score, observation, t, work);
    return dlf_marginal_quadratic(prior, phi, score->fisher, t, run->peak_gradient,
                                  run->peak_precision, err);
}

dlf_status dlf_run_end_compression(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_rows *rows = &run->rows;

    for (size_t r = 0; r < rows->count; r++)
        if (rows->status[r] == DLF_ROW_VALID) {
            rows->status[r] = DLF_ROW_PENDING;
            rows->pending++;
        }
    dlf_run_go_on(run, false);
    if (dlf_reads_model(problem) && problem->compressor == DLF_SCORE &&
        problem->method == DLF_DELFI && problem->hardening == DLF_HARDEN_PRIOR &&
        dlf_profile_init(&run->profile, &run->arena, problem->prior, &run->compression,
                         problem->simulator, run->executor, err))
        return err->code;
    return dlf_run_ready_summaries(run, err);
}

/* Sets up the compression at `fiducial`; or, if that is NULL, keeps it. */
static dlf_status meet_observation(dlf_run *run, const double *fiducial, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    dlf_compression *c = &run->compression;
    double features[DLF_MAX_PARAMETERS],
        *work = dlf_vector(&run->arena, dlf_run_digest_work_len(run));

    if (!work)
        return dlf_fail_memory(err);
    const double *observation = dlf_encode(&run->encoder, problem->observation, features, work);

    if (fiducial ? dlf_compression_init(c, &run->arena, problem->prior, fiducial,
                                        problem->hardening, observation, err)
                 : dlf_compression_observe(c, observation, work, err))
        return err->code;
    return c->score.n ? describe_peak(run, &c->score, c->fiducial, observation, err) : DLF_OK;
}

dlf_status dlf_run_adopt_score(dlf_run *run, const double *fiducial, dlf_error *err)
{
    return meet_observation(run, fiducial, err);
}

dlf_status dlf_run_observe(dlf_run *run, dlf_error *err)
{
    return meet_observation(run, NULL, err) ? err->code : dlf_run_ready_summaries(run, err);
}

/* The peak is found even when the fiducial point is to stay as given, since the first round of
 * simulations belongs round the peak either way. */
static dlf_status compress_by_model(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const double *peak = run->refinement.phi;
    const double *fiducial = problem->refine_fiducial ? peak : problem->fiducial;
    dlf_score at_peak;

    if (!run->refinement.finished)
        return dlf_refine_step(&run->refinement, problem->simulator, problem->prior,
                               problem->observation, run->executor, err);
    if (dlf_linearise(problem->simulator, problem->prior, fiducial, run->executor, &run->arena,
                      &run->compression.score, err) ||
        dlf_run_adopt_score(run, fiducial, err))
        return err->code;
    if (fiducial != peak && (dlf_linearise(problem->simulator, problem->prior, peak, run->executor,
                                           &run->arena, &at_peak, err) ||
                             describe_peak(run, &at_peak, peak, problem->observation, err)))
        return err->code;
    return dlf_run_end_compression(run, err);
}

static dlf_status compress_by_suite(dlf_run *run, dlf_error *err)
{
    bool done = false;

    if (dlf_step_suite(run, &done, err))
        return err->code;
    return done ? dlf_run_end_compression(run, err) : DLF_OK;
}

dlf_status dlf_step_compress(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const dlf_table none = {.n = problem->prior->n, .n_data = problem->n_data};

    if (problem->compressor == DLF_RAW)
        return dlf_compression_init_raw(&run->compression, &run->arena, problem->n_data,
                                        problem->observation)
                   ? dlf_run_end_compression(run, err)
                   : dlf_fail_memory(err);
    if (dlf_reads_model(problem))
        return compress_by_model(run, err);
    if (dlf_estimates_score(problem))
        return compress_by_suite(run, err);
    if (dlf_estimate_score(&none, &problem->known, problem->prior, problem->fiducial, &run->arena,
                           &run->compression.score, &run->notes, err) ||
        dlf_run_adopt_score(run, problem->fiducial, err))
        return err->code;
    return dlf_run_end_compression(run, err);
}
