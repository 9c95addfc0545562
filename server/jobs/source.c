#include "server/jobs/source.h"

#include "core/math/linalg.h"
#include "server/store/simulations.h"

#include <string.h>

enum { MOST_ROWS = 1024, MOST_VALUES = 1 << 19, TASKS = 16 };

typedef struct {
    row_batch *batch;
    size_t work_len;
    double *work; /* [TASKS][work_len]: scratch, then one row of data */
} batch_work;

/* Leaves the whole row in the batch, and what is kept of it in `data`. */
static bool make_row(row_batch *batch, size_t k, double *data, double *work)
{
    const definition *d = batch->job->definition;
    const dlf_problem *problem = &d->problem;
    const dlf_rows *rows = dlf_run_rows(batch->job->run);
    const size_t position = batch->positions[k], size = definition_data_size(d);
    dlf_rng rng = dlf_stream(rows->seeds[position], DLF_FOR_SIMULATION, 0);
    double *whole = batch->data + k * size;

    if (problem->simulator && !batch->valid[k]) {
        const bool valid =
            dlf_simulate(problem->simulator, dlf_row_point(rows, position), &rng, data, work);

        memcpy(whole, data, size * sizeof *data);
        return valid;
    }
    dlf_grid_gather(&problem->grid, problem->n_data, whole, data);
    return problem->table ? dlf_all_finite(problem->n_data, data) : batch->valid[k];
}

/* Each row is worked on at the same alignment, so its bits do not depend on how rows are grouped.
 */
static void complete_some(void *context, size_t task)
{
    const batch_work *w = context;
    row_batch *batch = w->batch;
    const dlf_summary *summary = dlf_run_digester(batch->job->run);
    const size_t d = batch->job->definition->problem.n_data;
    double *work = w->work + task * w->work_len, *data = work + w->work_len - d;

    for (size_t k = task; k < batch->count; k += TASKS)
        batch->valid[k] =
            make_row(batch, k, data, work) &&
            (!batch->digests ||
             dlf_summary_digest(summary, data,
                                batch->digests + k * dlf_run_rows(batch->job->run)->digest_size,
                                work));
}

/* A built-in model makes whichever rows have no stored data. */
static dlf_status load_answers(row_batch *batch, dlf_error *err)
{
    const job *j = batch->job;
    const size_t d = definition_data_size(j->definition);
    txn t = txn_read(j->store, err);

    if (j->definition->model.simulator && simulations_any_pending(&t, j->number))
        batch->count = 0;
    for (size_t k = 0; k < batch->count; k++)
        batch->valid[k] =
            simulations_load_data(&t, j->number, batch->positions[k], d, batch->data + k * d);
    return txn_end(&t);
}

static dlf_status load_table_rows(row_batch *batch, dlf_error *err)
{
    const definition *d = batch->job->definition;

    for (size_t k = 0; k < batch->count; k++)
        if (row_source_read(d->model.table->data, d->problem.table_order[batch->positions[k]],
                            batch->data + k * definition_data_size(d), err))
            return err->code;
    return DLF_OK;
}

dlf_status source_fetch(const job *j, dlf_executor *executor, row_batch *out, dlf_error *err)
{
    const dlf_problem *problem = &j->definition->problem;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const size_t size = definition_data_size(j->definition);
    const size_t count = dlf_min(rows->pending, dlf_clamp(MOST_VALUES / size, 2, MOST_ROWS));
    const dlf_summary *summary = dlf_run_digester(j->run);
    const size_t scratch =
        dlf_max(summary ? dlf_summary_work_len(summary) : 0,
                problem->simulator ? dlf_simulator_work_len(problem->simulator) : 0);
    const size_t work_len = 8 * dlf_pieces(scratch + problem->n_data, 8);

    *out = (row_batch){.job = j};
    out->positions = DLF_NEW(&out->arena, size_t, count);
    out->valid = DLF_NEW(&out->arena, bool, count);
    out->data = dlf_matrix(&out->arena, count, size);
    if (summary)
        out->digests = dlf_matrix(&out->arena, count, rows->digest_size);
    batch_work work = {out, work_len, dlf_matrix(&out->arena, dlf_min(TASKS, count), work_len)};

    if (out->arena.failed)
        return dlf_fail_memory(err);
    for (size_t position = 0; out->count < count; position++)
        if (rows->status[position] == DLF_ROW_PENDING)
            out->positions[out->count++] = position;
    if ((problem->table ? load_table_rows : load_answers)(out, err))
        return err->code;
    dlf_parallel_for(executor, dlf_min(TASKS, out->count), complete_some, &work);
    return DLF_OK;
}

void source_store(txn *t, const row_batch *batch)
{
    const job *j = batch->job;
    const size_t d = definition_data_size(j->definition), size = dlf_run_rows(j->run)->digest_size;
    size_t added = 0;

    for (size_t k = 0; k < batch->count; k++) {
        const int64_t id = simulations_id(t, j->number, batch->positions[k]);

        added += simulations_answer(t, id, d, batch->valid[k] ? batch->data + k * d : NULL, NULL);
        if (batch->digests)
            simulations_set_digest(t, id, size, batch->valid[k] ? batch->digests + k * size : NULL);
    }
    jobs_count_simulations(t, j->number, added);
}

void source_tell(dlf_run *run, const row_batch *batch)
{
    dlf_rows *rows = dlf_run_rows(run);

    for (size_t k = 0; k < batch->count; k++)
        dlf_rows_tell(rows, batch->positions[k], batch->valid[k],
                      batch->digests ? batch->digests + k * rows->digest_size : NULL);
}
