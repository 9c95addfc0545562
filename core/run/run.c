#include "core/run/state.h"

#include <string.h>

dlf_status dlf_run_create(const dlf_problem *problem, dlf_run **out, dlf_error *err)
{
    const dlf_prior *prior = problem->prior;
    const size_t budget = problem->simulations, n = prior->n, k = prior->n_theta;
    dlf_run *run = dlf_arena_object(sizeof *run);

    *out = NULL;
    if (!run)
        return dlf_fail_memory(err);
    run->problem = *problem;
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
    run->n_inputs = dlf_count_inputs(problem);
    for (size_t a = 0; a < run->n_inputs; a++)
        run->inputs[a] = problem->table ? a : prior->theta[a];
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
    dlf_lesson_free(run->lesson);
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
    const size_t rows_before = run->rows.count;

    *event = DLF_WAITING;
    if (run->rows.pending)
        return DLF_OK;
    if (step_stage(run, executor, err))
        return err->code;
    if (run->stage == DLF_FINISHED) {
        *event = DLF_DONE;
        return before == DLF_FINISHED ? DLF_OK : dlf_run_check(run, err);
    }
    const bool moved_on = run->stage != before && run->stage != DLF_TRAINING &&
                          run->stage != DLF_RECOVERING_NUISANCES;

    *event = moved_on || run->rows.count > rows_before ? DLF_CHECKPOINT : DLF_WORKED;
    return DLF_OK;
}

const dlf_rows *dlf_run_rows(const dlf_run *run)
{
    return &run->rows;
}

void dlf_run_restore_row(dlf_run *run, size_t row, const double *parameters, uint32_t seed)
{
    dlf_rows *rows = &run->rows;

    if (row >= rows->count)
        return;
    memcpy(rows->parameters + row * rows->n_parameters, parameters,
           rows->n_parameters * sizeof *parameters);
    rows->seeds[row] = seed;
}

void dlf_run_ask(dlf_run *run, const double *phi, uint32_t seed)
{
    run->rows.pending++;
    dlf_run_restore_row(run, run->rows.count++, phi, seed);
}

void dlf_run_ask_table(dlf_run *run, size_t count)
{
    const dlf_suite *table = run->problem.table;

    while (count-- > 0) {
        const size_t row = run->problem.table_order[run->rows.count];

        dlf_run_ask(run, table->phi + row * table->n, (uint32_t)table->seeds[row]);
    }
}

bool dlf_run_wants_data(const dlf_run *run)
{
    return run->stage == DLF_COMPRESSING;
}

void dlf_run_tell(dlf_run *run, size_t row, const double *values)
{
    dlf_rows *rows = &run->rows;
    const size_t d = run->problem.n_data;

    if (row >= rows->count || rows->status[row] != DLF_ROW_PENDING)
        return;
    rows->pending--;
    rows->invalid += !values;
    rows->status[row] = values ? DLF_ROW_VALID : DLF_ROW_INVALID;
    if (values && !dlf_run_wants_data(run))
        memcpy(rows->digests + row * rows->digest_size, values, rows->digest_size * sizeof *values);
    else if (values && row >= run->suite.first_row)
        memcpy(run->suite_data + (row - run->suite.first_row) * d, values, d * sizeof *values);
}

dlf_stage dlf_run_stage(const dlf_run *run)
{
    return run->stage;
}

size_t dlf_run_round(const dlf_run *run)
{
    return run->round;
}

/* Where the rounds end, and where sampling ends. Simulating and training share the rounds evenly.
 */
static const double rounds_end = 0.76, sampling_end = 0.95;

double dlf_run_progress_per_row(const dlf_run *run)
{
    return rounds_end / 2 / (double)dlf_max(run->problem.simulations, 1);
}

double dlf_run_progress(const dlf_run *run)
{
    const double start = run->problem.method == DLF_EXACT ? 0 : rounds_end;
    const size_t made = run->stage == DLF_COMPRESSING ? 0 : run->problem.for_compression;

    switch (run->stage) {
    case DLF_SAMPLING:
        return start +
               (sampling_end - start) * (run->sampler ? dlf_sampler_progress(run->sampler) : 0);
    case DLF_RECOVERING_NUISANCES:
        return sampling_end +
               (1 - sampling_end) * (double)run->samples_done / (double)run->problem.samples;
    case DLF_FINISHED:
        return 1;
    default:
        return dlf_run_progress_per_row(run) *
                   (double)dlf_max(run->rows.count - run->rows.pending, made) +
               rounds_end / 2 * (double)run->round / (double)dlf_max(run->problem.rounds, 1);
    }
}

const dlf_estimate_notes *dlf_run_estimate_notes(const dlf_run *run)
{
    return run->stage != DLF_COMPRESSING && run->problem.for_compression ? &run->notes : NULL;
}

const dlf_compression *dlf_run_compression(const dlf_run *run)
{
    return run->stage == DLF_COMPRESSING ? NULL : &run->compression;
}

const dlf_outcome *dlf_run_outcome(const dlf_run *run)
{
    return run->stage == DLF_FINISHED && run->samples ? &run->outcome : NULL;
}
