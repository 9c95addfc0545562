#include "server/jobs/job.h"

#include "server/store/documents.h"
#include "server/store/simulations.h"

void job_put_lineage(txn *t, int64_t number, const lineage *l)
{
    const dlf_heritage *h = &l->heritage;
    json_t *json = json_pack("{s:I, s:I, s:I, s:I, s:b, s:I, s:I, s:I, s:O}", "generation",
                             (json_int_t)h->generation, "rows", (json_int_t)h->rows, "reused",
                             (json_int_t)h->reused, "refits", (json_int_t)h->refits, "joint",
                             h->joint, "dropped", (json_int_t)h->dropped, "for_compression",
                             (json_int_t)l->for_compression, "rounds_before",
                             (json_int_t)l->rounds_before, "fiducial", l->fiducial);

    documents_put_json(t, number, "lineage", json);
    json_decref(json);
}

/* All zero for a job that has none. */
static lineage read_lineage(const json_t *kept)
{
    return (lineage){{json_count_at(kept, "generation"), json_count_at(kept, "rows"),
                      json_count_at(kept, "reused"), json_count_at(kept, "refits"),
                      json_is_true(json_object_get(kept, "joint")), json_count_at(kept, "dropped")},
                     json_count_at(kept, "for_compression"),
                     json_count_at(kept, "rounds_before"),
                     json_object_get(kept, "fiducial")};
}

static dlf_status end_reading(txn *t, bool found, size_t row)
{
    if (!found)
        txn_fail(t, DLF_ESTORAGE, "the data of simulation %zu are missing from the store", row);
    return txn_end(t);
}

static dlf_status read_list(void *context, size_t row, dlf_bytes *out, dlf_error *err)
{
    const job *j = context;
    txn t = txn_read(j->store, err);

    return end_reading(&t, simulations_load_data(&t, j->number, row, out), row);
}

static dlf_status read_data(void *context, size_t row, double *data, dlf_error *err)
{
    const job *j = context;
    const dlf_problem *problem = dlf_run_problem(j->run);
    const whole_data whole = definition_whole(j->definition);
    dlf_bytes stored = {0};
    txn t = txn_read(j->store, err);
    const bool found =
        problem->reduction
            ? simulations_load_statistics(&t, j->number, row, problem->n_data, data)
            : simulations_load_data(&t, j->number, row, &stored) &&
                  (whole.columns || stored.size == whole_size(&whole) * sizeof *data);

    if (found && !problem->reduction)
        whole_to_data(&whole, problem, stored.size / sizeof *data, (const double *)stored.data,
                      NULL, data);
    dlf_bytes_free(&stored);
    return end_reading(&t, found, row);
}

void job_follow_run(job *j)
{
    dlf_problem *problem = &j->definition->problem;
    const uint64_t seed = problem->seed;

    *problem = *dlf_run_problem(j->run);
    problem->seed = seed;
}

/* `out` comes with its store, its number and any parts. */
static dlf_status open_documents(job *out, const char *prefix, dlf_error *err)
{
    const int64_t number = out->number;
    dlf_bytes checkpoint = {0}, plan = {0};
    txn t = txn_read(out->store, err);
    json_t *json = documents_get_json(&t, number, document_kind(prefix, "definition").text),
           *kept = documents_get_json(&t, number, document_kind(prefix, "lineage").text);
    const bool saved =
        documents_get(&t, number, document_kind(prefix, "checkpoint").text, &checkpoint);
    const lineage from = read_lineage(kept);

    documents_get(&t, number, document_kind(prefix, "plan").text, &plan);
    if (!json)
        txn_fail(&t, DLF_ENOTFOUND, "the job has been deleted");
    dlf_status status = txn_end(&t);

    if (status)
        goto done;
    out->definition =
        definition_open(json, out->store, &from, &plan, out->parts ? &out->parts->list : NULL);
    if (!out->definition) {
        status = dlf_fail_memory(err);
    } else if (out->definition->check.cause.code) {
        *err = out->definition->check.cause;
        status = err->code;
    } else if (out->definition->forecast.calls) {
        status = dlf_fail(err, DLF_ECONFLICT, "the job ended before its mock observation was made");
    } else if (out->foreign && definition_memory(out->definition) > limits[MAX_MEMORY].value) {
        status = limit_fail(err, MAX_MEMORY, "the memory that the job may need, in bytes,",
                            (double)definition_memory(out->definition));
    } else {
        status = dlf_run_create(&out->definition->problem,
                                (dlf_data_reader){read_data, out, read_list}, &out->run, err);
    }
    if (!status && saved)
        status = dlf_run_load(out->run, checkpoint.data, checkpoint.size, err);
    if (!status && out->foreign && dlf_run_stage(out->run) != DLF_FINISHED)
        status = dlf_fail(err, DLF_EINVAL, "its job has not finished");
    if (!status && !dlf_run_renew(out->run))
        status = dlf_fail_memory(err);
    if (!status)
        job_follow_run(out);
done:
    json_decref(json);
    json_decref(kept);
    dlf_bytes_free(&checkpoint);
    dlf_bytes_free(&plan);
    return status;
}

static dlf_status open_part(store *s, job_parts *parts, size_t k, dlf_error *err)
{
    const part_source *source = &parts->sources[k];
    opened_part *part = &parts->list.parts[k];
    job *j = &parts->jobs[k];

    *j = (job){.store = s, .number = source->job, .foreign = source->foreign};
    if (open_documents(j, source->prefix, err))
        return err->code;
    txn t = txn_read(s, err);

    part->about = parts_describe(&t, source, &j->definition->problem);
    const json_t *list = json_object_get(part->about, "rows");
    double *rows = dlf_vector(&parts->arena, json_array_size(list));

    if (txn_end(&t) || !part->about || !rows)
        return t.status ? t.status : dlf_fail_memory(err);
    for (size_t i = 0; i < json_array_size(list); i++)
        rows[i] = json_number_value(json_array_get(list, i));
    part->origin = dlf_run_origin(j->run);
    part->definition = j->definition->json;
    part->whole = definition_whole(j->definition);
    part->part =
        (dlf_part){json_string_value(json_object_get(part->about, "job")), dlf_run_method(j->run),
                   .n_rows = json_array_size(list) / j->definition->prior->n_theta, rows};
    return DLF_OK;
}

dlf_status job_open_parts(store *s, size_t count, const part_source *sources, job_parts **out,
                          dlf_error *err)
{
    job_parts *parts = *out = dlf_arena_object(sizeof *parts);

    if (!parts)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++) {
        parts->sources[parts->list.count++] = sources[k];
        if (open_part(s, parts, k, err))
            return err->code;
    }
    return DLF_OK;
}

void job_close_parts(job_parts *parts)
{
    for (size_t k = 0; parts && k < parts->list.count; k++) {
        dlf_run_free(parts->jobs[k].run);
        definition_free(parts->jobs[k].definition);
        json_decref(parts->list.parts[k].about);
    }
    dlf_arena_free((dlf_arena *)parts);
}

static dlf_status open_job(store *s, int64_t number, bool foreign, job *out, dlf_error *err)
{
    part_source sources[DLF_MOST_PARTS];
    txn t = txn_read(s, err);
    const size_t count = parts_kept(&t, number, sources);

    *out = (job){.store = s, .number = number, .foreign = foreign};
    for (size_t k = 0; k < count; k++)
        sources[k].foreign = foreign;
    if (txn_end(&t) || (count && job_open_parts(s, count, sources, &out->parts, err)))
        return err->code;
    return open_documents(out, "", err);
}

dlf_status job_open(store *s, int64_t number, job *out, dlf_error *err)
{
    return open_job(s, number, false, out, err);
}

dlf_status job_open_foreign(store *s, int64_t number, job *out, dlf_error *err)
{
    return open_job(s, number, true, out, err);
}

dlf_status job_restore_simulations(job *j, dlf_error *err)
{
    dlf_rows *rows = dlf_run_rows(j->run);
    simulation_record row = {0};
    const bool live = dlf_run_problem(j->run)->compression->live;
    size_t count = 0;
    txn t = txn_read(j->store, err);

    simulations_open(&t, j->number, 0, false);
    for (; simulations_next(&t, &row); count++) {
        const bool digested = row.digest.size > 0 && !live;

        if (row.parameters.size != rows->n_parameters * sizeof(double) ||
            (digested && row.digest.size != rows->digest_size * sizeof(double)))
            break;
        dlf_rows_restore(rows, row.position, (const double *)row.parameters.data, row.seed);
        if (row.position < rows->count)
            rows->cheap[row.position] = row.approximate;
        if (digested || row.status == DLF_ROW_INVALID)
            dlf_rows_tell(rows, row.position, digested,
                          digested ? (const double *)row.digest.data : NULL);
    }
    if (count != rows->count)
        txn_fail(&t, DLF_ESTORAGE, "the job's stored simulations do not match its checkpoint");
    simulation_record_free(&row);
    return txn_end(&t);
}

dlf_status job_restore_entries(job *j, dlf_error *err)
{
    const size_t size = dlf_entry_size(&j->definition->problem) * sizeof(double);
    dlf_bytes chunk = {0};
    txn t = txn_read(j->store, err);

    for (size_t k = 0; documents_get_piece(&t, j->number, "posteriors", k, &chunk);
         k++, chunk.size = 0)
        if (!dlf_run_restore_entries(j->run, chunk.size / size, (const double *)chunk.data))
            txn_fail(&t, DLF_ESTORAGE, "the job's stored posteriors do not match its observations");
    dlf_bytes_free(&chunk);
    return txn_end(&t);
}

void job_close(job *j)
{
    dlf_run_free(j->run);
    definition_free(j->definition);
    job_close_parts(j->parts);
    *j = (job){0};
}
