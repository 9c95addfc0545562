#include "core/run/state.h"

#include <string.h>

dlf_status dlf_run_create(const dlf_problem *problem, dlf_run **out, dlf_error *err)
{
    const dlf_prior *prior = problem->prior;
    const size_t k = dlf_hardened_size(prior, problem->hardening), budget = problem->simulations;
    dlf_run *run = dlf_arena_object(sizeof *run);

    *out = NULL;
    if (!run)
        return dlf_fail_memory(err);
    run->problem = *problem;
    run->rounds = DLF_NEW(&run->arena, dlf_round, problem->rounds);
    run->rows = (dlf_rows){.n_parameters = prior->n,
                           .n_summaries = k,
                           .parameters = dlf_matrix(&run->arena, budget, prior->n),
                           .summaries = dlf_matrix(&run->arena, budget, k),
                           .status = DLF_NEW(&run->arena, dlf_row_status, budget)};
    memcpy(run->refinement.phi, problem->fiducial, prior->n * sizeof(double));
    if (run->arena.failed) {
        dlf_run_free(run);
        return dlf_fail_memory(err);
    }
    *out = run;
    return DLF_OK;
}

void dlf_run_free(dlf_run *run)
{
    if (!run)
        return;
    dlf_likelihood_free(run->likelihood);
    dlf_fit_free(run->fit);
    dlf_sampler_free(run->sampler);
    dlf_arena_free(&run->arena);
}

static dlf_status step_stage(dlf_run *run, dlf_executor *executor, dlf_error *err)
{
    switch (run->stage) {
    case DLF_COMPRESSING:
        return dlf_step_compress(run, err);
    case DLF_PROPOSING:
        return dlf_step_propose(run, executor, err);
    case DLF_SIMULATING:
        if (run->rows.pending == 0)
            run->stage = DLF_TRAINING;
        return DLF_OK;
    case DLF_TRAINING:
        return dlf_step_train(run, executor, err);
    case DLF_SAMPLING:
        return dlf_step_sample(run, executor, err);
    case DLF_RECOVERING_NUISANCES:
        return dlf_step_recover_nuisances(run, executor, err);
    default:
        return DLF_OK;
    }
}

dlf_status dlf_run_step(dlf_run *run, dlf_executor *executor, dlf_event *event, dlf_error *err)
{
    const dlf_stage before = run->stage;

    if (step_stage(run, executor, err))
        return err->code;
    if (run->stage == DLF_FINISHED) {
        *event = DLF_DONE;
        return before == DLF_FINISHED ? DLF_OK : dlf_run_check(run, err);
    }
    if (run->stage == before)
        *event = before == DLF_SIMULATING ? DLF_WAITING : DLF_WORKED;
    else if (run->stage == DLF_TRAINING || run->stage == DLF_RECOVERING_NUISANCES)
        *event = DLF_WORKED;
    else
        *event = DLF_CHECKPOINT;
    return DLF_OK;
}

const dlf_rows *dlf_run_rows(const dlf_run *run)
{
    return &run->rows;
}

void dlf_run_restore_row(dlf_run *run, size_t row, const double *parameters)
{
    dlf_rows *rows = &run->rows;

    if (row < rows->count)
        memcpy(rows->parameters + row * rows->n_parameters, parameters,
               rows->n_parameters * sizeof *parameters);
}

void dlf_run_tell(dlf_run *run, size_t row, const double *summaries)
{
    dlf_rows *rows = &run->rows;

    if (row >= rows->count || rows->status[row] != DLF_ROW_PENDING)
        return;
    rows->pending--;
    rows->invalid += !summaries;
    rows->status[row] = summaries ? DLF_ROW_VALID : DLF_ROW_INVALID;
    if (summaries)
        memcpy(rows->summaries + row * rows->n_summaries, summaries,
               rows->n_summaries * sizeof *summaries);
}

dlf_stage dlf_run_stage(const dlf_run *run)
{
    return run->stage;
}

size_t dlf_run_round(const dlf_run *run)
{
    return run->round;
}

double dlf_run_progress(const dlf_run *run)
{
    /* Where the rounds start and end, and where sampling ends. */
    const double start = 0.02, end = run->problem.method == DLF_EXACT ? start : 0.75, last = 0.95;
    const double told = (double)(run->rows.count - run->rows.pending);

    switch (run->stage) {
    case DLF_COMPRESSING:
        return 0;
    case DLF_SAMPLING:
        return end + (last - end) * (run->sampler ? dlf_sampler_progress(run->sampler) : 0);
    case DLF_RECOVERING_NUISANCES:
        return last + (1 - last) * (double)run->samples_done / (double)run->problem.samples;
    case DLF_FINISHED:
        return 1;
    default:
        return start + (end - start) / 2 *
                           (told / (double)run->problem.simulations +
                            (double)run->round / (double)run->problem.rounds);
    }
}

const dlf_compression *dlf_run_compression(const dlf_run *run)
{
    return run->stage == DLF_COMPRESSING ? NULL : &run->compression;
}

const dlf_outcome *dlf_run_outcome(const dlf_run *run)
{
    return run->stage == DLF_FINISHED && run->samples ? &run->outcome : NULL;
}
