#include "server/bundle/bundle.h"

#include "server/jobs/blind.h"
#include "server/jobs/job.h"
#include "server/store/datasets.h"
#include "server/store/documents.h"
#include "server/store/packing.h"
#include "server/store/rounds.h"
#include "server/store/samples.h"
#include "server/store/simulations.h"

#include <string.h>

const char *const bundle_documents[] = {"definition", "lineage",     "plan",       "checkpoint",
                                        "about",      "compression", "posteriors", NULL};

/* These empty the bytes, and steal the JSON. */
static void put_bytes(dlf_record group, const char *name, dlf_bytes *bytes)
{
    dlf_record_require(group, !bytes->failed);
    dlf_record_array(group, name, DLF_TEXT, bytes->size, 1, bytes->data);
    dlf_bytes_free(bytes);
}

static void put_json(dlf_record group, const char *name, json_t *json)
{
    dlf_bytes text = {0};

    json_write(&text, json);
    json_decref(json);
    put_bytes(group, name, &text);
}

/* Who could read it here means nothing elsewhere. */
static json_t *without_readers(json_t *json)
{
    json_object_del(json, "readers");
    return json;
}

/* A job of 0.1.0 has no plan, and a checkpoint of its own format. It is written as today's are. */
static void put_documents(txn *t, job *j, int64_t number, const char *prefix, dlf_record group)
{
    const bool planned = j->definition->check.planned;
    dlf_bytes bytes = {0};

    if (!planned) {
        definition_save_plan(j->definition, &bytes);
        put_bytes(group, "plan", &bytes);
        dlf_run_save(j->run, &bytes, &(dlf_error){0});
        put_bytes(group, "checkpoint", &bytes);
    }
    put_json(
        group, "definition",
        without_readers(documents_get_json(t, number, document_kind(prefix, "definition").text)));
    for (const char *const *kind = bundle_documents + 1; *kind; kind++)
        if ((planned || strcmp(*kind, "checkpoint") != 0) &&
            documents_get(t, number, document_kind(prefix, *kind).text, &bytes))
            put_bytes(group, *kind, &bytes);
    dlf_bytes_free(&bytes);
}

static void require_room(txn *t, double bytes)
{
    if (!t->status && bytes > (double)limits[MAX_UPLOAD].value)
        t->status =
            limit_fail(t->err, MAX_UPLOAD,
                       "unless simulations=false leaves enough out, this bundle's size", bytes);
}

static void put_datasets(txn *t, int64_t number, dlf_record root)
{
    json_t *used = jobs_dataset_hashes(t, number), *hash = NULL;
    const char *name = NULL;
    size_t k = 0;

    json_object_foreach (used, name, hash) {
        const dlf_record group = dlf_record_in(root, "dataset%zu", k++);
        dataset_record dataset;
        table contents = {0};

        if (!datasets_find(t, name, &dataset)) {
            txn_fail(t, DLF_EDENIED, "the bundle would hold a dataset that you may not read");
            break;
        }
        t->status = table_from_layout(dataset.layout, &contents, t->err);
        require_room(
            t, (double)(root.file->out->size + contents.rows * contents.columns * sizeof(double)));
        datasets_load(t, &dataset, &contents);
        dlf_record_text(group, "name", name);
        put_json(group, "layout", dataset.layout);
        if (!t->status)
            dlf_record_array(group, "values", DLF_DOUBLES, contents.rows, contents.columns,
                             contents.values);
        table_free(&contents);
    }
    json_decref(used);
}

static void put_results(txn *t, const job_record *record, dlf_record root)
{
    json_t *result = blind_result(t, record), *summary = NULL;
    dlf_bytes bytes = {0};

    without_readers(json_object_get(json_object_get(result, "provenance"), "definition"));
    put_json(root, "result", result);
    for (size_t position = 0; samples_chunk(t, record->number, position, &bytes); position++)
        continue;
    put_bytes(root, "samples", &bytes);
    for (size_t k = 0, round = 0; (summary = rounds_next(t, record->number, &round, &bytes)); k++) {
        put_json(dlf_record_in(root, "round%zu", k), "summary", summary);
        put_bytes(dlf_record_in(root, "round%zu", k), "samples", &bytes);
    }
    dlf_bytes_free(&bytes);
}

/* A product with other jobs asks where the simulations lay, so that much of them stays. */
static void put_outline(txn *t, const job *j, dlf_record root)
{
    if (simulations_count(t, j->number, false, 0))
        put_json(dlf_record_in(root, "job"), "about",
                 parts_describe(t, &(part_source){.job = j->number}, &j->definition->problem));
}

static json_t *describe_simulator(const job_simulator *simulator)
{
    return json_pack("{s:o, s:I}", "version",
                     json_of_text(simulator->has_version ? simulator->version : NULL), "calls",
                     (json_int_t)simulator->done);
}

static void write_job(txn *t, const job_record *record, job *j, bool with_simulations,
                      dlf_bytes *out)
{
    dlf_bytes rows = {0};
    char hash[CRYPTO_HEX_SIZE];

    dlf_bytes_print(out, BUNDLE_OPENING);
    dlf_record_file file = {.out = out};
    const dlf_record root = dlf_record_open(&file, NULL);

    put_json(root, "origin",
             json_pack("{s:s, s:s, s:o, s:o}", "job", record->id, "version", DELFID_VERSION, "own",
                       describe_simulator(&record->own), "approximate",
                       describe_simulator(&record->approximate)));
    put_documents(t, j, j->number, "", dlf_record_in(root, "job"));
    for (size_t k = 0; j->parts && k < j->parts->list.count; k++)
        put_documents(t, j->parts->jobs + k, j->number, j->parts->sources[k].prefix,
                      dlf_record_in(root, "part%zu", k));
    put_results(t, record, root);
    put_datasets(t, record->number, root);
    if (with_simulations)
        simulations_pack(t, record->number, limits[MAX_UPLOAD].value, &rows);
    else
        put_outline(t, j, root);
    require_room(t, (double)(out->size + rows.size));
    put_bytes(root, "simulations", &rows);
    out->failed |= !dlf_record_close(root);
    crypto_sha256(out->data, out->failed ? 0 : out->size, hash);
    dlf_bytes_append(out, hash, sizeof hash - 1);
}

void bundle_write(txn *t, const job_record *record, bool with_simulations, dlf_bytes *out)
{
    job j = {0};

    if (!t->status && !(t->status = job_open(t->store, record->number, &j, t->err)))
        write_job(t, record, &j, with_simulations, out);
    job_close(&j);
}
