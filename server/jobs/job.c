#include "server/jobs/job.h"

#include "server/base/crypto.h"
#include "server/jobs/tasks.h"
#include "server/store/simulations.h"

#include <stdio.h>

/* What it takes to label stored samples and simulations, without reading the model again. */
static json_t *describe_columns(const definition *d)
{
    const dlf_prior *prior = d->prior;
    json_t *names = json_array(), *interest = json_array();

    for (size_t i = 0; i < prior->n; i++)
        json_array_append_new(names, json_string(d->parameters.name[i]));
    for (size_t a = 0; a < prior->n_theta; a++)
        json_array_append_new(interest, json_integer((json_int_t)prior->theta[a]));
    return json_pack("{s:o, s:o, s:I, s:I}", "parameters", names, "interest", interest, "summaries",
                     (json_int_t)dlf_count_summaries(&d->problem), "data",
                     (json_int_t)d->problem.n_data);
}

void job_create(txn *t, const definition *d, const json_t *request, const char *idempotency_key,
                job_record *record)
{
    json_t *columns = describe_columns(d), *tasks = d->model.simulator ? tasks_describe(d) : NULL;

    if (!crypto_random_hex(sizeof record->id / 2, record->id))
        txn_fail(t, DLF_ESTORAGE, "the system gave no random numbers for the job's id");
    snprintf(record->name, sizeof record->name, "%s", d->name);
    record->budget = d->problem.simulations;
    record->for_compression = d->problem.for_compression;
    record->n_data = d->problem.n_data;
    if (d->model.simulator)
        snprintf(record->simulator, sizeof record->simulator, "%s/%s", record->owner,
                 d->model.simulator);
    jobs_add(t, record, idempotency_key);
    jobs_put_json(t, record->number, "request", request);
    jobs_put_json(t, record->number, "definition", d->json);
    jobs_put_json(t, record->number, "columns", columns);
    if (d->model.simulator)
        jobs_put_json(t, record->number, "tasks", tasks);
    for (size_t k = 0; k < d->check.n_datasets; k++)
        jobs_use_dataset(t, record->number, d->check.datasets[k]);
    json_decref(columns);
    json_decref(tasks);
}

dlf_status job_open(store *s, int64_t number, job *out, dlf_error *err)
{
    dlf_bytes checkpoint = {0};
    txn t = txn_read(s, err);
    json_t *json = jobs_get_json(&t, number, "definition");
    const bool saved = jobs_get_document(&t, number, "checkpoint", &checkpoint);

    *out = (job){.store = s, .number = number};
    if (!json)
        txn_fail(&t, DLF_ENOTFOUND, "the job has been deleted");
    dlf_status status = txn_end(&t);

    if (status)
        goto done;
    out->definition = definition_read(json, s, NULL);
    if (!out->definition) {
        status = dlf_fail_memory(err);
    } else if (out->definition->check.cause.code) {
        *err = out->definition->check.cause;
        status = err->code;
    } else {
        status = dlf_run_create(&out->definition->problem, &out->run, err);
    }
    if (!status && saved)
        status = dlf_run_load(out->run, checkpoint.data, checkpoint.size, err);
done:
    json_decref(json);
    dlf_bytes_free(&checkpoint);
    return status;
}

dlf_status job_restore_simulations(job *j, dlf_error *err)
{
    const dlf_rows *rows = dlf_run_rows(j->run);
    simulation_record row = {0};
    size_t count = 0;
    txn t = txn_read(j->store, err);

    simulations_open(&t, j->number, 0, false);
    for (; simulations_next(&t, &row); count++) {
        const bool digested = row.digest.size > 0;

        if (row.parameters.size != rows->n_parameters * sizeof(double) ||
            (digested && row.digest.size != rows->digest_size * sizeof(double)))
            break;
        dlf_run_restore_row(j->run, row.position, (const double *)row.parameters.data, row.seed);
        if (digested || row.status == DLF_ROW_INVALID)
            dlf_run_tell(j->run, row.position, digested ? (const double *)row.digest.data : NULL);
    }
    if (count != rows->count)
        txn_fail(&t, DLF_ESTORAGE, "the job's stored simulations do not match its checkpoint");
    simulation_record_free(&row);
    return txn_end(&t);
}

void job_close(job *j)
{
    dlf_run_free(j->run);
    definition_free(j->definition);
    *j = (job){0};
}
