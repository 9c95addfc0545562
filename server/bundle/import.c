/* A definition reads its datasets and its parts from the store. So the bundle's model goes in
 * first, as a failed job, which becomes a finished one only once it has opened and the rest has
 * passed. */
#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/bundle/bundle.h"
#include "server/bundle/inspect.h"
#include "server/formats/npy.h"
#include "server/jobs/columns.h"
#include "server/jobs/verdict.h"
#include "server/store/datasets.h"
#include "server/store/documents.h"
#include "server/store/readers.h"
#include "server/store/rounds.h"
#include "server/store/samples.h"
#include "server/store/space.h"

#include <stdio.h>
#include <string.h>

typedef struct {
    dlf_arena arena;
    dlf_record_file file;
    dlf_record root;
    const char *key;
    const json_t *readers;
    job_record *record;
    json_t *names; /* of its datasets: each as the bundle has it, and as it is stored here */
    char hash[CRYPTO_HEX_SIZE];
} importer;

static void require(txn *t, bool sound, const char *piece)
{
    if (!sound)
        txn_fail(t, DLF_EINVAL, "its %s cannot be right", piece);
}

/* Empty if there is no such entry. It lasts as long as the importer. */
static dlf_bytes take_bytes(dlf_record group, const char *name)
{
    const size_t size = dlf_record_rows(group, name, 0);
    char *data = size ? dlf_record_take(group, name, DLF_TEXT, size, 1, NULL) : NULL;

    return (dlf_bytes){.data = data, .size = data ? size : 0};
}

static json_t *take_json(txn *t, dlf_record group, const char *name)
{
    const dlf_bytes text = take_bytes(group, name);
    json_t *json =
        text.size && !t->status ? json_read(text.data, text.size, &(dlf_error){0}) : NULL;

    require(t, json_is_object(json), name);
    return json;
}

/* Its file is the values, as .npy. */
static void add_dataset(txn *t, importer *self, dlf_record group, size_t k)
{
    dataset_record dataset = {.created_at = clock_now()};
    json_t *layout = take_json(t, group, "layout");
    table contents = {0};
    dlf_bytes file = {0};

    require(t, table_layout_is_sound(layout, dlf_record_rows(group, "values", 0)), "dataset");
    if (!t->status && !(t->status = table_from_layout(layout, &contents, t->err)))
        contents.values =
            dlf_record_take(group, "values", DLF_DOUBLES, contents.rows, contents.columns, NULL);
    require(t, contents.values, "dataset");
    if (!t->status) {
        npy_write_header(&file, contents.rows, contents.columns);
        dlf_bytes_append(&file, contents.values, contents.rows * contents.columns * sizeof(double));
        dataset.bytes = file.failed ? 0 : file.size;
        crypto_sha256(file.data, dataset.bytes, dataset.sha256);
        snprintf(dataset.name, sizeof dataset.name, "%s-%zu", self->record->id, k);
        memcpy(dataset.owner, self->record->owner, sizeof dataset.owner);
        dataset.layout = table_layout(&contents);
        datasets_add(t, &dataset, file.data, &contents);
        readers_set_dataset(t, dataset.id, self->readers);
        jobs_use_dataset(t, self->record->number, dataset.id);
        require(t,
                !json_object_set_new(self->names, dlf_record_text(group, "name", ""),
                                     json_string(dataset.name)),
                "dataset");
    }
    json_decref(dataset.layout);
    json_decref(layout);
    dlf_bytes_free(&file);
    table_free(&contents);
}

/* Whether this member of a definition holds the user's own words, in which nothing is looked up. */
static bool is_free_text(const char *path)
{
    static const char *const paths[] = {"/labels",
                                        "/units",
                                        "/derived",
                                        "/model/labels",
                                        "/model/config",
                                        "/model/approximate/config",
                                        "/contamination/config"};

    return name_index(paths, DLF_COUNT(paths), path) < DLF_COUNT(paths);
}

/* A stored definition may read any dataset or job of this server's, so a bundle's must name none.
 * Its own datasets get their new names, and any other an empty one. False if it has a prior from a
 * job but not that prior's fit. */
static bool rename_datasets(json_t *json, const json_t *names, const char *path, bool naming)
{
    const json_t *stored = naming ? json_object_get(names, json_string_value(json)) : NULL;
    const char *key = NULL;
    json_t *value = NULL;
    bool sound = !json_is_string(json_object_get(json, "job")) || !strstr(path, "priors") ||
                 json_is_object(json_object_get(json, "fit"));

    if (naming && json_is_string(json))
        return !json_string_set(json, stored ? json_string_value(stored) : "");
    for (size_t k = 0; k < json_array_size(json); k++)
        sound &= rename_datasets(json_array_get(json, k), names, path, naming);
    json_object_foreach (json, key, value) {
        char inner[64];

        snprintf(inner, sizeof inner, "%s/%s", path, key);
        if (!is_free_text(inner))
            sound &= rename_datasets(value, names, inner,
                                     strcmp(key, "dataset") == 0 || strcmp(key, "datasets") == 0);
    }
    return sound;
}

static void add_documents(txn *t, const importer *self, dlf_record group, const char *prefix)
{
    static const char *const opaque[] = {"plan", "checkpoint"};
    const int64_t number = self->record->number;

    for (const char *const *kind = bundle_documents; *kind; kind++) {
        const prefixed_kind whole = document_kind(prefix, *kind);

        if (name_index(opaque, DLF_COUNT(opaque), *kind) < DLF_COUNT(opaque)) {
            const dlf_bytes bytes = take_bytes(group, *kind);
            dlf_record_file inner = {.in = bytes.data, .size = bytes.size};

            require(t, dlf_record_close(dlf_record_open(&inner, NULL)), *kind);
            documents_put(t, number, whole.text, &bytes);
            continue;
        }
        if (!dlf_record_has(group, *kind, false) || strcmp(*kind, "posteriors") == 0)
            continue;
        json_t *json = take_json(t, group, *kind);

        if (strcmp(*kind, "definition") == 0)
            require(t, rename_datasets(json, self->names, "", false), "priors");
        if (strcmp(*kind, "about") == 0 && !*prefix)
            json_object_set_new(json, "job", json_string(self->record->id));
        if (strcmp(*kind, "about") == 0)
            require(t, inspect_warnings(json) && json_is_string(json_object_get(json, "job")),
                    "outline");
        documents_put_json(t, number, whole.text, json);
        json_decref(json);
    }
    require(t, documents_exist(t, number, document_kind(prefix, "definition").text), "definition");
}

static dlf_status add_model(importer *self, store *s, dlf_error *err)
{
    job_record *record = self->record;
    txn t = txn_write(s, err);

    if (!crypto_random_hex(sizeof record->id / 2, record->id))
        txn_fail(&t, DLF_ESTORAGE, "the system gave no random numbers for the job's id");
    space_require(&t, record->owner, (double)self->file.size);
    jobs_add(&t, record, NULL);
    jobs_set_secrecy(&t, record->number, record->owner, 0);
    readers_set_job(&t, record->number, self->readers);
    jobs_set_progress(&t, record->number, &(job_progress){.stage = JOB_IMPORTING});
    jobs_end(&t, record->number, JOB_FAILED, "the import of this bundle has not ended");
    for (size_t k = 0; !t.status && k < CHECK_MOST_DATASETS; k++) {
        const dlf_record group = dlf_record_in(self->root, "dataset%zu", k);

        if (!dlf_record_has(group, "name", false))
            break;
        add_dataset(&t, self, group, k);
    }

    add_documents(&t, self, dlf_record_in(self->root, "job"), "");
    for (size_t k = 0; k < DLF_MOST_PARTS; k++) {
        const dlf_record group = dlf_record_in(self->root, "part%zu", k);
        char prefix[16];

        if (!dlf_record_has(group, "about", false))
            break;
        snprintf(prefix, sizeof prefix, "part%zu/", k);
        add_documents(&t, self, group, prefix);
    }
    space_charge_job(&t, record->number);
    return txn_end(&t);
}

static void add_result(txn *t, const importer *self, const job *j, const json_t *origin)
{
    json_t *result = take_json(t, self->root, "result");
    const dlf_problem *p = &j->definition->problem;
    const dlf_bytes samples = take_bytes(self->root, "samples");
    const dlf_bytes entries = take_bytes(dlf_record_in(self->root, "job"), "posteriors");
    const size_t width = p->prior->n + p->derived.count, count = samples.size / sizeof(double);
    const size_t entry = dlf_entry_size(p) * sizeof(double), chunk = DLF_CATALOGUE_CHUNK * entry;

    require(t, inspect_result(j, result), "result");
    require(t, inspect_samples(j, count, (const double *)samples.data), "samples");
    require(t, entries.size % entry == 0 && entries.size / entry == p->catalogue.count,
            "posteriors");
    if (!t->status) {
        verdict_give(result);
        json_object_set_new(
            json_object_get(result, "provenance"), "bundle",
            json_pack("{s:s, s:o}", "sha256", self->hash, "job",
                      json_of_text(json_string_value(json_object_get(origin, "job")))));
        documents_put_json(t, j->number, "result", result);
        jobs_set_verdict(t, j->number, json_string_value(json_object_get(result, "verdict")));
        samples_add(t, j->number, count / width, width, (const double *)samples.data);
    }
    for (size_t at = 0; !t->status && at < entries.size; at += chunk)
        documents_put_piece(t, j->number, "posteriors", at / chunk, entries.data + at,
                            dlf_min(chunk, entries.size - at));
    json_decref(result);
}

static void add_rounds(txn *t, const importer *self, const job *j)
{
    for (size_t k = 0; !t->status && k < DLF_MOST_ROUNDS + DLF_MOST_REFITS; k++) {
        const dlf_record group = dlf_record_in(self->root, "round%zu", k);

        if (!dlf_record_has(group, "summary", false))
            break;
        json_t *summary = take_json(t, group, "summary");
        const dlf_bytes samples = take_bytes(group, "samples");
        const size_t round = json_count_at(summary, "round");

        require(t,
                round > 0 && round < INT32_MAX &&
                    inspect_round(j, summary, samples.size / sizeof(double),
                                  (const double *)samples.data),
                "rounds");
        rounds_put(t, j->number, round, summary, &samples);
        json_decref(summary);
    }
}

/* It has every row, or else none and their outline. */
static void add_simulations(txn *t, const importer *self, const job *j)
{
    dlf_bytes rows = take_bytes(self->root, "simulations");
    const bool outlined = documents_exist(t, j->number, "about");
    int64_t next = INT64_MIN;
    packed_simulation row;

    while (!t->status && rows.size) {
        require(
            t,
            simulations_unpack(&rows, &row) && inspect_simulation(j, &row) &&
                (row.position < 0 ? row.position >= next : row.position == (next < 0 ? 0 : next)),
            "simulations");
        if (t->status)
            return;
        next = row.position + 1;
        simulations_add_packed(t, j->number, &row);
    }
    require(t, (next < 0 ? 0 : (size_t)next) == (outlined ? 0 : dlf_run_rows(j->run)->count),
            "number of simulations");
}

/* Any new calls of a derived job go to the importer's own workers. */
static void take_simulator(const json_t *json, const char *name, const char *user,
                           job_simulator *out)
{
    const char *version = json_string_value(json_object_get(json, "version"));

    if (name)
        snprintf(out->name, sizeof out->name, "%.64s/%.64s", user,
                 strchr(name, '/') ? strchr(name, '/') + 1 : name);
    out->has_version = version != NULL;
    chars_copy(out->version, sizeof out->version, version ? version : "");
    out->done = out->budget = dlf_min(json_count_at(json, "calls"), INT32_MAX);
}

static dlf_status add_the_rest(importer *self, const job *j, dlf_error *err)
{
    const definition *d = j->definition;
    job_record *record = self->record;
    txn t = txn_write(j->store, err);
    json_t *origin = take_json(&t, self->root, "origin");

    require(&t, !j->parts == !d->model.parts, "list of parts");
    add_result(&t, self, j, origin);
    add_rounds(&t, self, j);
    add_simulations(&t, self, j);
    columns_put(&t, j->number, d);
    chars_copy(record->name, sizeof record->name, d->name);
    record->n_data = definition_data_size(d);
    record->progress.round = dlf_run_round(j->run);
    take_simulator(json_object_get(origin, "own"), d->model.simulator, record->owner, &record->own);
    take_simulator(json_object_get(origin, "approximate"), d->model.approximate_simulator,
                   record->owner, &record->approximate);
    jobs_adopt(&t, record, self->key);
    require(&t, !self->file.failed, "layout");
    space_charge_job(&t, j->number);
    jobs_get(&t, j->number, record);
    json_decref(origin);
    return txn_end(&t);
}

static void discard(const importer *self, store *s, int64_t number)
{
    const char *name = NULL;
    json_t *stored = NULL;
    dlf_error err;
    txn t = txn_write(s, &err);

    jobs_delete(&t, number);
    json_object_foreach (self->names, name, stored) {
        dataset_record dataset;

        if (datasets_find_any(&t, json_string_value(stored), &dataset))
            datasets_delete(&t, &dataset);
        json_decref(dataset.layout);
    }
    txn_end(&t);
}

/* If so, the record becomes that job's, and *status says whether it came from the same file. */
static bool was_imported(importer *self, store *s, dlf_status *status, dlf_error *err)
{
    job_record earlier;
    dlf_error own;
    txn t = txn_read(s, &own);
    const bool found = self->key && jobs_find_by_key(&t, self->record->owner, self->key, &earlier);
    json_t *result = found ? documents_get_json(&t, earlier.number, "result") : NULL;
    const char *hash = "";

    json_unpack(result, "{s:{s:{s:s}}}", "provenance", "bundle", "sha256", &hash);
    if (found && strcmp(hash, self->hash) != 0)
        txn_fail(&t, DLF_ECONFLICT,
                 "this Idempotency-Key made job %s, from another request; use a new key",
                 earlier.id);
    json_decref(result);
    txn_end(&t);
    if (found) {
        *self->record = earlier;
        *status = t.status;
        *err = t.status ? own : *err;
    }
    return found;
}

static dlf_status open_file(importer *self, const char *file, size_t size, dlf_error *err)
{
    const size_t opening = strlen(BUNDLE_OPENING), ending = CRYPTO_HEX_SIZE - 1;
    char hash[CRYPTO_HEX_SIZE];

    if (size < opening + ending || memcmp(file, BUNDLE_OPENING, opening - 2) != 0)
        return dlf_fail(
            err, DLF_EINVAL,
            "this is no bundle; send the bytes that GET /v1/jobs/ID/bundle gave, as they "
            "are, and unpack them first if they were compressed since");
    if (memcmp(file, BUNDLE_OPENING, opening) != 0)
        return dlf_fail(err, DLF_EINVAL,
                        "this bundle comes from a newer version of delfid, or was copied as text");
    crypto_sha256(file, size - ending, hash);
    crypto_sha256(file, size, self->hash);
    self->file = (dlf_record_file){.in = file + opening, .size = size - opening - ending};
    self->root = dlf_record_open(&self->file, &self->arena);
    if (memcmp(hash, file + size - ending, ending) != 0 || self->file.failed)
        return dlf_fail(err, DLF_EINVAL, "this bundle is cut short or damaged; copy it again");
    return DLF_OK;
}

static dlf_status add_job(importer *self, store *s, dlf_error *err)
{
    dlf_status status = add_model(self, s, err);
    const int64_t number = status ? 0 : self->record->number;
    job j = {0};

    if (number && (status = job_open_foreign(s, number, &j, err)) == DLF_ESTORAGE)
        status = DLF_EINVAL;
    status = status ? status : add_the_rest(self, &j, err);
    job_close(&j);
    if (number && status)
        discard(self, s, number);
    if (status != DLF_EINVAL && status != DLF_ENUMERIC && status != DLF_ECONFLICT)
        return status;
    const dlf_error cause = *err;

    return dlf_fail(err, DLF_EINVAL, "this bundle cannot be used: %s", cause.message);
}

dlf_status bundle_import(store *s, const char *file, size_t size, const char *user, const char *key,
                         const json_t *readers, job_record *out, dlf_error *err)
{
    importer self = {.key = key, .readers = readers, .record = out};
    dlf_status status = open_file(&self, file, size, err);

    *out = (job_record){0};
    chars_copy(out->owner, sizeof out->owner, user);
    if (status || was_imported(&self, s, &status, err))
        return status;
    self.names = json_object();
    /* Of two requests at once with one key, the second fails on that key at its very end. */
    if ((status = add_job(&self, s, err)))
        was_imported(&self, s, &status, err);
    json_decref(self.names);
    dlf_arena_free(&self.arena);
    return status;
}
