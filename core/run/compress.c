/* The first stage: find the posterior's peak, and set up the compression.
 *
 * The peak is found even when the fiducial point is to stay as given, since the first round of
 * simulations belongs round the peak either way. */
#include "core/compress/linearise.h"
#include "core/run/state.h"

static dlf_status describe_peak(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const dlf_prior *prior = problem->prior;
    const double *phi = run->refinement.phi;
    double t[DLF_MAX_PARAMETERS] = {0};
    dlf_arena scratch = {0};
    dlf_score score = {0};
    double *work = dlf_vector(&scratch, problem->n_data);

    run->peak = dlf_vector(&run->arena, prior->n_theta);
    run->peak_gradient = dlf_vector(&run->arena, prior->n_theta);
    run->peak_precision = dlf_matrix(&run->arena, prior->n_theta, prior->n_theta);
    dlf_status status = run->arena.failed || scratch.failed
                            ? dlf_fail_memory(err)
                            : dlf_linearise(problem->simulator, prior, phi, &scratch, &score, err);

    if (!status) {
        for (size_t a = 0; a < prior->n_theta; a++)
            run->peak[a] = phi[prior->theta[a]];
        dlf_score_apply(&score, problem->observation, t, work);
        status = dlf_marginal_quadratic(prior, phi, score.fisher, t, run->peak_gradient,
                                        run->peak_precision, err);
    }
    dlf_arena_free(&scratch);
    return status;
}

dlf_status dlf_step_compress(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const double *fiducial = problem->refine_fiducial ? run->refinement.phi : problem->fiducial;

    if (!run->refinement.finished)
        return dlf_refine_step(&run->refinement, problem->simulator, problem->prior,
                               problem->observation, err);
    if (dlf_linearise(problem->simulator, problem->prior, fiducial, &run->arena,
                      &run->compression.score, err) ||
        dlf_compression_init(&run->compression, &run->arena, problem->prior, fiducial,
                             problem->hardening, problem->observation, err) ||
        describe_peak(run, err) || dlf_run_ready_summaries(run, err))
        return err->code;
    run->stage = problem->method == DLF_EXACT ? DLF_SAMPLING : DLF_PROPOSING;
    return DLF_OK;
}
