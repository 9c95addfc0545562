#include "core/base/tuning.h"
#include "core/problem/fidelities.h"
#include "core/run/state.h"

#include <math.h>

const char *const dlf_stage_names[] = {"compressing", "proposing",   "simulating",
                                       "training",    "calibrating", "sampling",
                                       "nuisances",   "checking",    "finished"};

static void describe_origin(dlf_run *run)
{
    const dlf_prior *prior = run->problem.prior;

    for (size_t i = 0; i < prior->n; i++) {
        const double middle = dlf_prior_coordinate(prior, i, prior->median[i]);
        const double reach = dlf_prior_bulk * dlf_prior_scale(prior, i, 1);

        run->origin.low[i] =
            fmax(dlf_prior_value(prior, i, fmax(middle - reach, prior->low[i])), prior->min[i]);
        run->origin.high[i] =
            fmin(dlf_prior_value(prior, i, fmin(middle + reach, prior->high[i])), prior->max[i]);
    }
}

bool dlf_run_start(dlf_run *run)
{
    dlf_summary_free(run->summary);
    run->method.summary = run->summary = dlf_summary_create(&run->problem);
    run->rows =
        dlf_rows_of(&run->problem, dlf_digest_size(&run->problem), run->rows.reader, &run->arena);
    return run->summary && !run->arena.failed &&
           (!run->method.type->start || run->method.type->start(&run->method));
}

dlf_status dlf_run_create(const dlf_problem *problem, dlf_data_reader reader, dlf_run **out,
                          dlf_error *err)
{
    dlf_run *run = dlf_arena_object(sizeof *run);

    *out = NULL;
    if (!run)
        return dlf_fail_memory(err);
    run->problem = *problem;
    run->analysis = problem->prior;
    run->problem.prior = problem->training ? &run->prior : problem->prior;
    dlf_run_take_prior(run);
    if (problem->heritage.generation)
        run->problem.seed =
            dlf_subseed(problem->seed, DLF_FOR_GENERATION, problem->heritage.generation);
    run->rows.reader = reader;
    run->method = (dlf_method){.type = problem->method,
                               .state = DLF_NEW(&run->arena, char, problem->method->state_size),
                               .problem = &run->problem,
                               .rows = &run->rows};
    run->preview.samples = dlf_matrix(&run->arena, DLF_PREVIEW_SAMPLES, problem->prior->n);
    run->outcome.contamination.shift = dlf_vector(&run->arena, dlf_count_shown(problem));
    run->outcome.contamination.error = dlf_vector(&run->arena, dlf_count_shown(problem));
    const bool started = dlf_run_start(run);

    if (started && problem->catalogue.count)
        run->catalogue = dlf_catalogue_work_create(&run->method);
    if (!started || (problem->catalogue.count && !run->catalogue)) {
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
    if (run->method.state && run->method.type->release)
        run->method.type->release(&run->method);
    dlf_mock_test_free(run->mock_test);
    dlf_contamination_test_free(run->contamination_test);
    dlf_catalogue_work_free(run->catalogue);
    dlf_sampler_free(run->sampling.sampler);
    dlf_sampler_free(run->scratch.sampler);
    dlf_summary_free(run->summary);
    dlf_arena_free(&run->method.arena);
    dlf_arena_free(&run->recovery.arena);
    dlf_arena_free(&run->scratch.arena);
    dlf_arena_free(&run->arena);
}

dlf_status dlf_run_step(dlf_run *run, dlf_executor *executor, dlf_event *event, dlf_error *err)
{
    const dlf_stage before = run->stage;
    const size_t rows_before = run->rows.count;

    *event = DLF_WAITING;
    if (run->rows.pending)
        return DLF_OK;
    run->answered = rows_before;
    run->entries = NULL;
    if (dlf_step_stage(run, executor, err))
        return err->code;
    const bool moved_on = run->stage != before && run->stage != DLF_TRAINING &&
                          run->stage != DLF_RECOVERING_NUISANCES && run->stage != DLF_CHECKING;

    *event = run->stage == DLF_FINISHED                  ? DLF_DONE
             : run->entries                              ? DLF_ENTRIES
             : moved_on || run->rows.count > rows_before ? DLF_CHECKPOINT
                                                         : DLF_WORKED;
    return DLF_OK;
}

const double *dlf_run_entries(const dlf_run *run, size_t *first, size_t *count)
{
    *count = run->n_entries;
    *first = dlf_catalogue_tally_of(run->catalogue)->count - *count;
    return run->entries;
}

bool dlf_run_restore_entries(dlf_run *run, size_t count, const double *entries)
{
    return run->catalogue && dlf_catalogue_restore(run->catalogue, count, entries);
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

/* The share of a run's calls that its rows before `end` make up. With two simulators, the expensive
 * one is taken to cost four times as much as the other in all. */
static double share_called(const dlf_problem *problem, size_t end)
{
    const size_t cheap = dlf_count_cheap_calls(problem, SIZE_MAX);
    const size_t others = problem->simulations + problem->mocks - problem->heritage.reused - cheap;
    const size_t cheap_made = dlf_count_cheap_calls(problem, end);
    const double weight =
        others && !problem->fidelities.table ? (double)others / 4 / (double)dlf_max(cheap, 1) : 1;

    return ((double)(end - dlf_min(problem->heritage.reused + cheap_made, end)) +
            weight * (double)cheap_made) /
           fmax((double)others + weight * (double)cheap, 1);
}

double dlf_run_progress_per_row(const dlf_run *run)
{
    const size_t end = dlf_max(run->rows.count, run->problem.heritage.reused + 1);

    return rounds_end / 2 *
           (share_called(&run->problem, end) - share_called(&run->problem, end - 1));
}

static double share_sampled(const dlf_run *run)
{
    if (run->catalogue)
        return (double)dlf_catalogue_tally_of(run->catalogue)->count /
               (double)run->problem.catalogue.count;
    return run->sampling.sampler ? dlf_sampler_progress(run->sampling.sampler) : 0;
}

double dlf_run_progress(const dlf_run *run)
{
    const dlf_problem *problem = &run->problem;
    const size_t made = dlf_max(dlf_max(run->rows.count - run->rows.pending, run->answered),
                                run->stage == DLF_COMPRESSING ? 0 : problem->for_compression);
    const double parts = (double)(problem->rounds + (problem->mocks > 0));
    const double start = parts > 0 ? rounds_end : 0;

    switch (run->stage) {
    case DLF_SAMPLING:
        return start + (sampling_end - start) * share_sampled(run);
    case DLF_RECOVERING_NUISANCES:
        return sampling_end + (nuisances_end - sampling_end) * (double)run->recovery.done /
                                  (double)problem->samples;
    case DLF_CHECKING:
        return nuisances_end;
    case DLF_FINISHED:
        return 1;
    default:
        return rounds_end / 2 * share_called(problem, made) +
               rounds_end / 2 * ((double)run->round + dlf_mock_test_progress(run->mock_test)) /
                   fmax(parts, 1);
    }
}

dlf_rows *dlf_run_rows(dlf_run *run)
{
    return &run->rows;
}

const dlf_summary *dlf_run_summary(const dlf_run *run)
{
    return run->stage == DLF_COMPRESSING ? NULL : run->summary;
}

/* A live summary changes after a round, and then asks for all the rows again. */
const dlf_summary *dlf_run_digester(const dlf_run *run)
{
    const bool due = run->stage >= DLF_TRAINING || run->problem.tolerance > 0;

    return due || !run->problem.compression->live ? dlf_run_summary(run) : NULL;
}

const dlf_problem *dlf_run_problem(const dlf_run *run)
{
    return &run->problem;
}

dlf_method *dlf_run_method(dlf_run *run)
{
    return &run->method;
}

const dlf_origin *dlf_run_origin(const dlf_run *run)
{
    return &run->origin;
}

const dlf_outcome *dlf_run_outcome(const dlf_run *run)
{
    return run->stage == DLF_FINISHED && run->check ? &run->outcome : NULL;
}
