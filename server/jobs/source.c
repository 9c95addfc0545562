#include "server/jobs/source.h"

#include "core/problem/fidelities.h"
#include "server/store/simulations.h"

#include <string.h>

/* Reducing a large map is worth sharing out, so a batch has room for a few. */
enum { MOST_ROWS = 1024, MOST_VALUES = 1 << 19, MOST_VALUES_REDUCED = 1 << 21, TASKS = 16 };

typedef struct {
    row_batch *batch;
    size_t work_len;
    double *work; /* [TASKS][work_len]: scratch, then one row of data */
} batch_work;

/* Leaves the problem's data in `data`. */
static data_state make_row(const job *j, fetched_row *row, double *data, double *work)
{
    const dlf_problem *problem = &j->definition->problem;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const whole_data whole = definition_whole(j->definition);
    dlf_rng rng = dlf_stream(rows->seeds[row->position], DLF_FOR_SIMULATION, 0);

    if (problem->simulator && row->state != DATA_VALID) {
        const bool valid =
            dlf_simulate(problem->simulator, dlf_row_point(rows, row->position), &rng, data, work);

        memcpy(row->values, data, row->size * sizeof *data);
        return valid ? DATA_VALID : DATA_INVALID;
    }
    dlf_rng blur = dlf_stream(problem->seed, DLF_FOR_DEQUANTISATION, row->position);
    const data_state state = row->state != DATA_VALID || row->described
                                 ? row->state
                                 : whole_to_data(&whole, problem, row->size, row->values, &blur,
                                                 row->statistics ? row->statistics : data);

    if (row->statistics)
        memcpy(data, row->statistics, problem->n_data * sizeof *data);
    return state;
}

/* Each row is worked on at the same alignment, so its bits do not depend on how rows are grouped.
 */
static void complete_some(void *context, size_t task)
{
    const batch_work *w = context;
    const row_batch *batch = w->batch;
    const dlf_summary *summary = dlf_run_digester(batch->job->run);
    const size_t d = batch->job->definition->problem.n_data;
    const size_t digest_size = dlf_run_rows(batch->job->run)->digest_size;
    double *work = w->work + task * w->work_len, *data = work + w->work_len - d;

    for (size_t k = task; k < batch->count; k += TASKS) {
        fetched_row *row = batch->rows + k;

        row->state = make_row(batch->job, row, data, work);
        if (row->state == DATA_VALID && batch->digests &&
            !dlf_summary_digest(summary, data, batch->digests + k * digest_size, work))
            row->state = DATA_INVALID;
    }
}

static bool is_in_table(const job *j, size_t position)
{
    return j->definition->model.table && !dlf_run_rows(j->run)->cheap[position];
}

/* Takes what the store has of a row, and room for the rest. Returns how many values that is. */
static size_t load_row(txn *t, row_batch *batch, fetched_row *row, dlf_bytes *stored)
{
    const job *j = batch->job;
    const definition *d = j->definition;
    const dlf_reduction *reduction = d->problem.reduction;

    row->statistics = reduction ? dlf_vector(&batch->arena, reduction->size) : NULL;
    row->described =
        row->statistics &&
        simulations_load_statistics(t, j->number, row->position, reduction->size, row->statistics);
    if (reduction && row->described)
        return reduction->size;
    const whole_data whole = definition_whole(d);

    stored->size = 0;
    if (!is_in_table(j, row->position) &&
        !simulations_load_data(t, j->number, row->position, stored))
        row->state = DATA_INVALID;
    row->size = is_in_table(j, row->position) ? d->model.table->data->layout.columns
                : whole.columns               ? stored->size / sizeof(double)
                                              : whole_size(&whole);
    row->values = dlf_vector(&batch->arena, row->size);
    if (stored->size && stored->size != row->size * sizeof(double))
        txn_fail(t, DLF_ESTORAGE, "a stored array does not have the size that it should");
    else if (stored->size && row->values)
        memcpy(row->values, stored->data, stored->size);
    return row->size;
}

static dlf_status load_stored(row_batch *batch, dlf_error *err)
{
    const job *j = batch->job;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const size_t most = j->definition->problem.reduction ? MOST_VALUES_REDUCED : MOST_VALUES;
    dlf_bytes stored = {0};
    size_t values = 0;
    txn t = txn_read(j->store, err);
    const bool awaited = !j->definition->problem.simulator && !is_in_table(j, rows->count - 1) &&
                         simulations_any_pending(&t, j->number);

    for (size_t position = 0; !awaited && position < rows->count && batch->count < MOST_ROWS &&
                              (values < most || batch->count < 2);
         position++)
        if (rows->status[position] == DLF_ROW_PENDING) {
            fetched_row *row = batch->rows + batch->count++;

            row->position = position;
            values += load_row(&t, batch, row, &stored);
        }
    dlf_bytes_free(&stored);
    return txn_end(&t) || !batch->arena.failed ? t.status : dlf_fail_memory(err);
}

static dlf_status load_table_rows(const row_batch *batch, dlf_error *err)
{
    const definition *d = batch->job->definition;

    for (fetched_row *row = batch->rows; row < batch->rows + batch->count; row++) {
        if (row->described || !is_in_table(batch->job, row->position))
            continue;
        if (row_source_read(d->model.table->data, dlf_place_in_table(&d->problem, row->position),
                            row->values, err))
            return err->code;
        if (d->model.lists)
            row->size = whole_unpad(definition_whole(d).columns, row->size, row->values);
        row->state = row->size == SIZE_MAX ? DATA_INVALID : DATA_VALID;
    }
    return DLF_OK;
}

dlf_status source_fetch(const job *j, dlf_executor *executor, row_batch *out, dlf_error *err)
{
    const dlf_problem *problem = &j->definition->problem;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const dlf_summary *summary = dlf_run_digester(j->run);
    const size_t scratch =
        dlf_max(summary ? dlf_summary_work_len(summary) : 0,
                problem->simulator ? dlf_simulator_work_len(problem->simulator) : 0);
    const size_t work_len = 8 * dlf_pieces(scratch + problem->n_data, 8);

    *out = (row_batch){.job = j};
    out->rows = DLF_NEW(&out->arena, fetched_row, dlf_min(rows->pending, MOST_ROWS));
    if (!out->rows)
        return dlf_fail_memory(err);
    if (load_stored(out, err) || load_table_rows(out, err))
        return err->code;
    const size_t tasks = dlf_min(TASKS, out->count);
    batch_work work = {out, work_len, dlf_matrix(&out->arena, tasks, work_len)};

    out->digests = summary ? dlf_matrix(&out->arena, out->count, rows->digest_size) : NULL;
    if (!out->arena.failed)
        dlf_parallel_for(executor, tasks, complete_some, &work);
    for (size_t k = 0; k < out->count; k++)
        out->arena.failed |= out->rows[k].state == DATA_NO_MEMORY;
    return out->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

void source_store(txn *t, const row_batch *batch)
{
    const job *j = batch->job;
    const size_t size = dlf_run_rows(j->run)->digest_size;
    size_t added = 0;

    for (size_t k = 0; k < batch->count; k++) {
        const fetched_row *row = batch->rows + k;
        const int64_t id = simulations_id(t, j->number, row->position);
        const bool valid = row->state == DATA_VALID;

        if (!row->described)
            added += simulations_answer(t, id, row->size, valid ? row->values : NULL, NULL);
        if (!row->described && row->statistics && valid)
            simulations_set_statistics(t, id, j->definition->problem.reduction->size,
                                       row->statistics);
        if (batch->digests)
            simulations_set_digest(t, id, size, valid ? batch->digests + k * size : NULL);
    }
    jobs_count_simulations(t, j->number, added, false);
}

void source_tell(dlf_run *run, const row_batch *batch)
{
    dlf_rows *rows = dlf_run_rows(run);

    for (size_t k = 0; k < batch->count; k++)
        dlf_rows_tell(rows, batch->rows[k].position, batch->rows[k].state == DATA_VALID,
                      batch->digests ? batch->digests + k * rows->digest_size : NULL);
}
