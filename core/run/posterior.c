/* Samples the posterior. */
#include "core/math/moments.h"
#include "core/run/state.h"

static dlf_status keep_samples(dlf_run *run, const double *drawn, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const dlf_prior *prior = problem->prior;
    const bool joint = problem->method == DLF_EXACT || dlf_nuisances_are_inputs(run);
    /* Hardened summaries forget the nuisances, so a chain's draws of them are the prior's. */
    const bool informed = problem->method == DLF_EXACT || problem->compressor == DLF_RAW ||
                          problem->hardening == DLF_HARDEN_NONE || run->joint_map;
    const bool complete = prior->n_eta == 0 || (joint && informed);

    if (!run->samples)
        run->samples = dlf_matrix(&run->arena, problem->samples, prior->n);
    if (dlf_nuisances_are_inputs(run)) {
        run->chain_mean = dlf_vector(&run->arena, prior->n);
        run->chain_covariance = dlf_matrix(&run->arena, prior->n, prior->n);
    }
    if (run->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; joint && r < problem->samples; r++)
        dlf_prior_values(prior, drawn + r * prior->n, run->samples + r * prior->n);
    if (!joint)
        dlf_run_expand(run, problem->samples, drawn, run->samples);
    if (run->chain_mean)
        dlf_moments(problem->samples, prior->n, run->samples, NULL, run->chain_mean,
                    run->chain_covariance);
    for (size_t r = 0; !complete && r < problem->samples; r++)
        for (size_t a = 0; a < prior->n_eta; a++)
            run->samples[r * prior->n + prior->eta[a]] = dlf_run_fiducial(run)[prior->eta[a]];
    run->outcome = (dlf_outcome){.posterior = {problem->samples, .samples = run->samples},
                                 .joint = complete && prior->n_eta,
                                 .convergence = dlf_sampler_convergence(run->sampler)};
    dlf_sampler_free(run->sampler);
    run->sampler = NULL;
    run->samples_done = 0;
    run->nuisance = (dlf_nuisance){0};
    run->surrogate = (dlf_surrogate){0};
    run->refinement = (dlf_refinement){0};
    run->stage = complete ? DLF_CHECKING : DLF_RECOVERING_NUISANCES;
    return DLF_OK;
}

dlf_status dlf_step_sample(dlf_run *run, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;

    if (!run->sampler) {
        const dlf_target target =
            problem->method == DLF_EXACT ? dlf_exact_target(run) : dlf_learned_target(run);

        run->power = 1;
        run->sampler = dlf_sampler_create(&target, problem->samples, DLF_THOROUGH,
                                          dlf_subseed(problem->seed, DLF_FOR_POSTERIOR, 0));
        if (!run->sampler)
            return dlf_fail_memory(err);
    }
    if (dlf_sampler_step(run->sampler, run->executor, err))
        return err->code;
    const double *drawn = dlf_sampler_samples(run->sampler);

    return drawn ? keep_samples(run, drawn, err) : DLF_OK;
}
