/* The last stages: sample theta, then give each sample its nuisances. */
#include "core/run/state.h"

#include <stdatomic.h>
#include <string.h>

enum { SAMPLES_PER_TASK = 64, TASKS_PER_STEP = 16 };

static dlf_status keep_samples(dlf_run *run, const double *drawn, dlf_error *err)
{
    const dlf_problem *problem = &run->problem;
    const dlf_prior *prior = problem->prior;
    const bool exact = problem->method == DLF_EXACT;

    run->samples = dlf_matrix(&run->arena, problem->samples, prior->n);
    if (!run->samples)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < problem->samples; r++) {
        double *phi = run->samples + r * prior->n;

        if (exact) {
            dlf_prior_values(prior, drawn + r * prior->n, phi);
            continue;
        }
        memcpy(phi, run->compression.fiducial, prior->n * sizeof *phi);
        for (size_t a = 0; a < prior->n_theta; a++)
            phi[prior->theta[a]] =
                dlf_prior_value(prior, prior->theta[a], drawn[r * prior->n_theta + a]);
    }
    run->outcome = (dlf_outcome){.n_samples = problem->samples,
                                 .samples = run->samples,
                                 .convergence = dlf_sampler_convergence(run->sampler),
                                 .n_rounds = run->round,
                                 .rounds = run->rounds};
    dlf_sampler_free(run->sampler);
    run->sampler = NULL;
    run->stage = exact || prior->n_eta == 0 ? DLF_FINISHED : DLF_RECOVERING_NUISANCES;
    return DLF_OK;
}

dlf_status dlf_step_sample(dlf_run *run, dlf_executor *executor, dlf_error *err)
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
    if (dlf_sampler_step(run->sampler, executor, err))
        return err->code;
    const double *drawn = dlf_sampler_samples(run->sampler);

    return drawn ? keep_samples(run, drawn, err) : DLF_OK;
}

typedef struct {
    dlf_run *run;
    size_t end;
    atomic_bool out_of_memory;
} recovery;

static void recover_some(void *context, size_t task)
{
    recovery *job = context;
    dlf_run *run = job->run;
    const dlf_problem *problem = &run->problem;
    const size_t first = run->samples_done + task * SAMPLES_PER_TASK;
    double gradient[DLF_MAX_PARAMETERS];
    dlf_arena arena = {0};
    double *mean = dlf_matrix(&arena, 2, problem->n_data);
    double *work = dlf_vector(&arena, dlf_simulator_work_len(problem->simulator));

    if (arena.failed)
        job->out_of_memory = true;
    for (size_t r = first; !arena.failed && r < dlf_min(first + SAMPLES_PER_TASK, job->end); r++) {
        dlf_rng rng = dlf_stream(problem->seed, DLF_FOR_NUISANCE, r);
        double *phi = run->samples + r * problem->prior->n;

        dlf_nuisance_gradient(&run->nuisance, problem->simulator, phi, gradient, mean, work);
        dlf_nuisance_draw(&run->nuisance, gradient, &rng, phi);
    }
    dlf_arena_free(&arena);
}

dlf_status dlf_step_recover_nuisances(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    const size_t count = dlf_min((size_t)SAMPLES_PER_TASK * TASKS_PER_STEP,
                                 run->problem.samples - run->samples_done);
    recovery job = {run, run->samples_done + count, false};

    if (run->samples_done == 0 &&
        dlf_nuisance_init(&run->nuisance, &run->arena, run->problem.prior, &run->compression, err))
        return err->code;
    dlf_parallel_for(executor, dlf_pieces(count, SAMPLES_PER_TASK), recover_some, &job);
    if (job.out_of_memory)
        return dlf_fail_memory(err);
    run->samples_done = job.end;
    if (run->samples_done == run->problem.samples)
        run->stage = DLF_FINISHED;
    return DLF_OK;
}
