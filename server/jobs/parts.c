#include "server/jobs/parts.h"

#include "server/store/documents.h"
#include "server/store/jobs.h"
#include "server/store/simulations.h"

#include <stdio.h>

enum { MOST_ROWS = 1000 };

size_t parts_kept(txn *t, int64_t job, part_source sources[DLF_MOST_PARTS])
{
    size_t count = 0;

    for (; count < DLF_MOST_PARTS; count++) {
        sources[count] = (part_source){.job = job};
        snprintf(sources[count].prefix, sizeof sources->prefix, "part%zu/", count);
        if (!documents_exist(t, job, document_kind(sources[count].prefix, "about").text))
            break;
    }
    return count;
}

static void add_job(txn *t, const char *id, part_source *sources, size_t *count)
{
    part_source own[DLF_MOST_PARTS];
    job_record record;

    jobs_find(t, id, &record);
    if (record.state != JOB_SUCCEEDED)
        txn_fail(t, DLF_EINVAL, "job %s is %s, and only one that has succeeded has a likelihood",
                 id, job_state_names[record.state]);
    const size_t kept = parts_kept(t, record.number, own);

    if (!kept)
        own[0] = (part_source){.job = record.number};
    if (*count + dlf_max(kept, 1) > DLF_MOST_PARTS)
        txn_fail(t, DLF_ELIMIT, "at most %d jobs can be combined", DLF_MOST_PARTS);
    for (size_t k = 0; k < dlf_max(kept, 1) && !t->status; k++)
        sources[(*count)++] = own[k];
}

size_t parts_find(checker *c, const field *jobs, part_source sources[DLF_MOST_PARTS])
{
    size_t count = 0;

    for (size_t k = 0; k < json_array_size(jobs->json); k++) {
        const field item = field_item(jobs, k);
        const char *id = NULL;
        dlf_error err;

        if (!check_text(c, &item, LIMIT_NAME_BYTES, &id))
            return 0;
        txn t = txn_read(c->store, &err);

        add_job(&t, id, sources, &count);
        if (txn_end(&t)) {
            err.code = err.code == DLF_ENOTFOUND ? DLF_EINVAL : err.code;
            check_fail_with(c, &item, &err);
            return 0;
        }
    }
    return count;
}

/* Evenly from all its rounds. Invalid rows count, since it has learned that they are. */
static json_t *training_rows(txn *t, int64_t job, const dlf_problem *p)
{
    const size_t stride = dlf_max(dlf_pieces(p->simulations - p->for_compression, MOST_ROWS), 1);
    json_t *rows = json_array();
    simulation_record row = {0};

    simulations_open(t, job, p->for_compression, false);
    while (simulations_next(t, &row))
        if (row.position < p->simulations && row.position % stride == 0 &&
            row.parameters.size == p->prior->n * sizeof(double))
            for (size_t a = 0; a < p->prior->n_theta; a++)
                json_array_append_new(
                    rows, json_real(((const double *)row.parameters.data)[p->prior->theta[a]]));
    simulation_record_free(&row);
    return rows;
}

json_t *parts_describe(txn *t, const part_source *source, const dlf_problem *problem)
{
    job_record record;
    json_t *kept = documents_get_json(t, source->job, document_kind(source->prefix, "about").text);

    if (kept || *source->prefix)
        return kept;
    jobs_get(t, source->job, &record);
    json_t *result = documents_get_json(t, source->job, "result");
    json_t *about = json_pack("{s:s, s:O, s:O, s:o}", "job", record.id, "posterior",
                              json_object_get(result, "posterior"), "warnings",
                              json_object_get(result, "warnings"), "rows",
                              training_rows(t, source->job, problem));

    json_decref(result);
    return about;
}

void parts_copy(txn *t, const part_source *source, const json_t *about, int64_t job, size_t k)
{
    static const char *const kinds[] = {"definition", "lineage", "plan", "checkpoint"};
    char prefix[sizeof source->prefix];

    snprintf(prefix, sizeof prefix, "part%zu/", k);
    for (size_t i = 0; i < DLF_COUNT(kinds); i++)
        documents_copy(t, source->job, document_kind(source->prefix, kinds[i]).text, job,
                       document_kind(prefix, kinds[i]).text);
    documents_put_json(t, job, document_kind(prefix, "about").text, about);
    if (!documents_exist(t, job, document_kind(prefix, "checkpoint").text))
        txn_fail(t, DLF_ECONFLICT, "one of the jobs to combine has just been deleted");
}
