#include "core/run/state.h"

#include <math.h>
#include <string.h>

/* A prior's bulk reaches this many of its sds from its median. */
static const double bulk = 3.5;

static void describe_origin(dlf_run *run)
{
    const dlf_prior *prior = run->problem.prior;

    for (size_t i = 0; i < prior->n; i++) {
        const double middle = dlf_prior_coordinate(prior, i, prior->median[i]);
        const double reach = bulk * dlf_prior_scale(prior, i, 1);

        run->origin.low[i] = fmax(dlf_prior_value(prior, i, middle - reach), prior->min[i]);
        run->origin.high[i] = fmin(dlf_prior_value(prior, i, middle + reach), prior->max[i]);
    }
}

dlf_status dlf_run_create(const dlf_problem *problem, dlf_data_reader reader, dlf_run **out,
                          dlf_error *err)
{
    const dlf_prior *prior = problem->prior;
    const size_t budget = problem->simulations + problem->mocks, n = prior->n, k = prior->n_theta;
    dlf_run *run = dlf_arena_object(sizeof *run);

    *out = NULL;
    if (!run)
        return dlf_fail_memory(err);
    run->problem = *problem;
    if (problem->heritage.generation)
        run->problem.seed =
            dlf_subseed(problem->seed, DLF_FOR_GENERATION, problem->heritage.generation);
    run->reader = reader;
    run->profile = (dlf_profile){prior, &run->compression, problem->simulator, .bends = NULL};
    run->rounds = DLF_NEW(&run->arena, dlf_round, problem->rounds);
    dlf_arena *arena = &run->arena;

    run->rows = (dlf_rows){.n_parameters = n,
                           .digest_size = dlf_digest_size(problem),
                           .parameters = dlf_matrix(arena, budget, n),
                           .seeds = DLF_NEW(arena, uint32_t, budget),
                           .digests = dlf_matrix(arena, budget, dlf_digest_size(problem)),
                           .status = DLF_NEW(arena, dlf_row_status, budget)};
    run->suite.centre = dlf_vector(arena, n);
    run->suite.last_centre = dlf_vector(arena, n);
    run->suite.step = dlf_vector(arena, n);
    run->suite_data = dlf_matrix(arena, problem->for_compression, problem->n_data);
    run->peak = dlf_vector(arena, k);
    run->peak_gradient = dlf_vector(arena, k);
    run->peak_precision = dlf_matrix(arena, k, k);
    run->origin = (dlf_origin){dlf_vector(arena, n), dlf_vector(arena, n), false, false};
    run->inherited_seeds = DLF_NEW(arena, uint32_t, problem->heritage.rows);
    run->n_inputs = dlf_count_inputs(problem);
    for (size_t a = 0; a < run->n_inputs; a++)
        run->inputs[a] = dlf_nuisances_are_designed(problem) ? a : prior->theta[a];
    memcpy(run->refinement.phi, problem->fiducial, prior->n * sizeof(double));
    if (run->arena.failed) {
        dlf_run_free(run);
        return dlf_fail_memory(err);
    }
    describe_origin(run);
    *out = run;
    return DLF_OK;
}

void dlf_run_free(dlf_run *run)
{
    if (!run)
        return;
    dlf_likelihood_free(run->likelihood);
    dlf_encoder_training_free(run->training);
    dlf_fit_free(run->fit);
    dlf_sampler_free(run->sampler);
    dlf_mock_test_free(run->mock_test);
    dlf_arena_free(&run->arena);
}

static dlf_status step_stage(dlf_run *run, dlf_error *err)
{
    switch (run->stage) {
    case DLF_COMPRESSING:
        return dlf_step_compress(run, err);
    case DLF_PROPOSING:
        return dlf_step_propose(run, err);
    case DLF_SIMULATING:
        run->stage = DLF_TRAINING;
        return DLF_OK;
    case DLF_TRAINING:
        return dlf_step_train(run, err);
    case DLF_CALIBRATING:
        return dlf_step_calibrate(run, err);
    case DLF_SAMPLING:
        return dlf_step_sample(run, err);
    case DLF_RECOVERING_NUISANCES:
        return dlf_step_recover_nuisances(run, err);
    case DLF_CHECKING:
        return dlf_step_check(run, err);
    default:
        return DLF_OK;
    }
}

dlf_status dlf_run_step(dlf_run *run, dlf_executor *executor, dlf_event *event, dlf_error *err)
{
    const dlf_stage before = run->stage;
    const size_t rows_before = run->rows.count;

    *event = DLF_WAITING;
    if (run->rows.pending)
        return DLF_OK;
    run->executor = executor;
    const dlf_status status = step_stage(run, err);

    run->executor = NULL;
    if (status)
        return status;
    const bool moved_on = run->stage != before && run->stage != DLF_TRAINING &&
                          run->stage != DLF_RECOVERING_NUISANCES && run->stage != DLF_CHECKING;

    *event = run->stage == DLF_FINISHED                  ? DLF_DONE
             : moved_on || run->rows.count > rows_before ? DLF_CHECKPOINT
                                                         : DLF_WORKED;
    return DLF_OK;
}

void dlf_run_go_on(dlf_run *run, bool enough)
{
    run->stage = !enough && run->round < run->problem.rounds ? DLF_PROPOSING
                 : run->problem.mocks                        ? DLF_CALIBRATING
                                                             : DLF_SAMPLING;
}

dlf_stage dlf_run_stage(const dlf_run *run)
{
    return run->stage;
}

size_t dlf_run_round(const dlf_run *run)
{
    return run->round;
}

const dlf_round *dlf_run_rounds(const dlf_run *run)
{
    return run->rounds;
}

const dlf_posterior *dlf_run_preview(const dlf_run *run)
{
    return run->preview.count ? &run->preview : NULL;
}

/* Where the rounds and the mocks end, and where sampling ends. Simulating and the work on what was
 * simulated share the first part evenly. */
static const double rounds_end = 0.76, sampling_end = 0.93, nuisances_end = 0.98;

double dlf_run_progress_per_row(const dlf_run *run)
{
    const dlf_problem *problem = &run->problem;

    return rounds_end / 2 /
           (double)dlf_max(problem->simulations + problem->mocks - problem->heritage.reused, 1);
}

double dlf_run_progress(const dlf_run *run)
{
    const dlf_problem *problem = &run->problem;
    const size_t made = dlf_max(run->rows.count - run->rows.pending,
                                run->stage == DLF_COMPRESSING ? 0 : problem->for_compression);
    const double parts = (double)(problem->rounds + (problem->mocks > 0));
    const double start = parts > 0 ? rounds_end : 0;

    switch (run->stage) {
    case DLF_SAMPLING:
        return start +
               (sampling_end - start) * (run->sampler ? dlf_sampler_progress(run->sampler) : 0);
    case DLF_RECOVERING_NUISANCES:
        return sampling_end + (nuisances_end - sampling_end) * (double)run->samples_done /
                                  (double)problem->samples;
    case DLF_CHECKING:
        return nuisances_end;
    case DLF_FINISHED:
        return 1;
    default:
        return dlf_run_progress_per_row(run) *
                   (double)(made - dlf_min(problem->heritage.reused, made)) +
               rounds_end / 2 * ((double)run->round + dlf_mock_test_progress(run->mock_test)) /
                   fmax(parts, 1);
    }
}

const dlf_estimate_notes *dlf_run_estimate_notes(const dlf_run *run)
{
    return run->stage != DLF_COMPRESSING && dlf_estimates_score(&run->problem) ? &run->notes : NULL;
}

const dlf_compression *dlf_run_compression(const dlf_run *run)
{
    return run->stage == DLF_COMPRESSING ? NULL : &run->compression;
}

const dlf_outcome *dlf_run_outcome(const dlf_run *run)
{
    return run->stage == DLF_FINISHED && run->samples ? &run->outcome : NULL;
}
