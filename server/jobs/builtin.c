#include "server/jobs/builtin.h"

#include "server/store/simulations.h"

enum { MOST_ROWS = 1024, MOST_VALUES = 1 << 19, TASKS = 16 };

typedef struct {
    simulated_batch *batch;
    size_t work_len;
    double *work; /* [TASKS][work_len] */
} batch_work;

/* Each row depends only on its parameters and its seed, however the rows are grouped. */
static void simulate_some(void *context, size_t task)
{
    const batch_work *w = context;
    simulated_batch *batch = w->batch;
    const dlf_problem *problem = &batch->job->definition->problem;
    const dlf_rows *rows = dlf_run_rows(batch->job->run);
    double *work = w->work + task * w->work_len, *data = work + w->work_len - problem->n_data;

    for (size_t k = task; k < batch->count; k += TASKS) {
        const size_t position = batch->positions[k];
        dlf_rng rng =
            dlf_stream(dlf_simulation_seed(problem->seed, position), DLF_FOR_SIMULATION, 0);

        batch->valid[k] =
            dlf_simulate(problem->simulator, rows->parameters + position * rows->n_parameters, &rng,
                         data, work) &&
            dlf_run_summarise(batch->job->run, data, batch->summaries + k * rows->n_summaries,
                              work);
        for (size_t i = 0; i < problem->n_data; i++)
            batch->data[k * problem->n_data + i] = data[i];
    }
}

dlf_status builtin_simulate(const job *j, dlf_executor *executor, simulated_batch *out,
                            dlf_error *err)
{
    const dlf_problem *problem = &j->definition->problem;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const size_t count =
        dlf_min(rows->pending, dlf_clamp(MOST_VALUES / problem->n_data, 2, MOST_ROWS));
    const size_t tasks = dlf_min(TASKS, count);
    /* A whole number of cache lines, so that every task's scratch is aligned alike. */
    const size_t work_len = 8 * dlf_pieces(dlf_max(dlf_simulator_work_len(problem->simulator),
                                                   dlf_run_summarise_work_len(j->run)) +
                                               problem->n_data,
                                           8);

    *out = (simulated_batch){.job = j};
    out->positions = DLF_NEW(&out->arena, size_t, count);
    out->valid = DLF_NEW(&out->arena, bool, count);
    out->data = dlf_matrix(&out->arena, count, problem->n_data);
    out->summaries = dlf_matrix(&out->arena, count, rows->n_summaries);
    batch_work work = {out, work_len, dlf_matrix(&out->arena, tasks, work_len)};

    if (out->arena.failed)
        return dlf_fail_memory(err);
    for (size_t position = 0; out->count < count; position++)
        if (rows->status[position] == DLF_ROW_PENDING)
            out->positions[out->count++] = position;
    dlf_parallel_for(executor, tasks, simulate_some, &work);
    return DLF_OK;
}

void builtin_store(txn *t, const simulated_batch *batch)
{
    const size_t n_data = batch->job->definition->problem.n_data;
    const size_t n_summaries = dlf_run_rows(batch->job->run)->n_summaries;

    for (size_t k = 0; k < batch->count; k++)
        simulations_answer(t, batch->job->number, batch->positions[k], n_summaries,
                           batch->summaries + k * n_summaries, n_data,
                           batch->valid[k] ? batch->data + k * n_data : NULL);
}

void builtin_tell(dlf_run *run, const simulated_batch *batch)
{
    const size_t n_summaries = dlf_run_rows(run)->n_summaries;

    for (size_t k = 0; k < batch->count; k++)
        dlf_run_tell(run, batch->positions[k],
                     batch->valid[k] ? batch->summaries + k * n_summaries : NULL);
}
