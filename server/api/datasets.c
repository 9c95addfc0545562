/* A dataset never changes once stored, so a job's definition means the same for good. */
#include "server/store/datasets.h"

#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/store/readers.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { JOBS_NAMED = 5 };

json_t *api_describe_dataset(txn *t, dataset_record *record)
{
    json_t *json =
        json_pack("{s:s, s:o, s:o, s:I, s:s, s:I, s:I}", "name", record->name, "owner",
                  json_of_text(record->owner), "created_at", json_of_time(record->created_at),
                  "bytes", (json_int_t)record->bytes, "sha256", record->sha256, "storage",
                  (json_int_t)record->storage, "jobs", (json_int_t)record->jobs);

    json_object_set_new(json, "readers", readers_describe(readers_of_dataset(t, record->id)));
    json_object_set_new(json, "used_by", jobs_using_dataset(t, record->id, JOBS_NAMED));
    json_object_update_new(json, record->layout);
    record->layout = NULL;
    return json;
}

void api_find_dataset(http_request *request, txn *t, dataset_record *record)
{
    if (!datasets_find(t, http_path_argument(request), record))
        txn_fail(t, DLF_ENOTFOUND, "there is no dataset \"%.128s\"; GET /v1/datasets lists them",
                 http_path_argument(request));
}

void api_dataset_list(http_request *request)
{
    json_t *list = json_array();
    char after[DATASET_NAME_SIZE] = "";
    dataset_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    while (datasets_next(&t, after, &record)) {
        memcpy(after, record.name, sizeof after);
        json_array_append_new(list, api_describe_dataset(&t, &record));
    }
    if (api_end(request, &t))
        http_answer_json(request, 200, json_pack("{s:O}", "datasets", list));
    json_decref(list);
}

/* The top left corner of the values as they were read, so far as it lies in their first chunk. */
static json_t *preview(txn *t, const dataset_record *record)
{
    enum { ROWS = 5, COLUMNS = 8 };

    json_t *rows = json_array();
    table contents = {0};

    t->status = table_from_layout(record->layout, &contents, t->err);
    const size_t count =
        dlf_min(contents.rows * contents.columns, DATASET_CHUNK_BYTES / sizeof(double));
    const size_t shown = dlf_min(contents.columns - contents.index, COLUMNS);
    double *values = dlf_vector(&contents.arena, count);

    if (values && count)
        datasets_values_chunk(t, record->id, 0, count, values);
    for (size_t r = 0, at = contents.index; values && shown && r < ROWS && at + shown <= count;
         r++, at += contents.columns)
        json_array_append_new(rows, json_of_vector(shown, values + at));
    table_free(&contents);
    return rows;
}

void api_dataset_get(http_request *request)
{
    dataset_record record = {0};
    bool previewed = false;
    dlf_error err;

    if (!api_query_flag(request, "preview", &previewed))
        return;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_dataset(request, &t, &record);
    if (previewed && !t.status)
        json_object_set_new(record.layout, "preview", preview(&t, &record));
    api_end_with_json(request, &t, 200, api_describe_dataset(&t, &record));
}

void api_dataset_delete(http_request *request)
{
    dataset_record record = {0};
    dlf_error err;
    txn t = txn_write_freeing(api_of(request)->store, &err);

    api_find_dataset(request, &t, &record);
    api_require_owner(request, &t, record.owner, "dataset");
    const space_state before = space_state_of(&t, record.owner);

    datasets_delete(&t, &record);
    if (api_end_freeing(request, &t, record.owner, before))
        api_answer_deleted(request);
    json_decref(record.layout);
}

static bool is_usable_name(const char *name)
{
    for (const char *c = name; *c; c++)
        if (!isalnum((unsigned char)*c) && *c != '_' && (c == name || !strchr(".-+", *c)))
            return false;
    return strlen(name) < DATASET_NAME_SIZE;
}

/* If the name is taken: by the same bytes, *record becomes the stored one; by others, this fails.
 */
static bool is_stored(txn *t, dataset_record *record, const json_t *readers)
{
    dataset_record stored;
    const bool visible = datasets_find(t, record->name, &stored);

    if (!visible && !datasets_find_any(t, record->name, &stored))
        return false;
    json_t *own = readers_of_dataset(t, stored.id);

    if (!visible)
        txn_fail(t, DLF_ECONFLICT, "the name \"%s\" is not free; choose another", record->name);
    if (readers && !json_equal(readers, own))
        txn_fail(t, DLF_ECONFLICT,
                 "dataset \"%s\" is stored with other readers; choose another name, or PUT "
                 "/v1/datasets/%s/readers",
                 record->name, record->name);
    json_decref(own);
    if (strcmp(stored.sha256, record->sha256) != 0)
        txn_fail(t, DLF_ECONFLICT,
                 "dataset \"%s\" of %s already holds other bytes; choose another name, or delete "
                 "it first",
                 record->name, stored.owner);
    json_decref(record->layout);
    *record = stored;
    return true;
}

void api_dataset_put(http_request *request)
{
    store *s = api_of(request)->store;
    dataset_record record = {.created_at = clock_now()};
    const char *file = http_body(request, &record.bytes);
    table contents = {0};
    json_t *readers = NULL;
    dlf_error err;

    if (!is_usable_name(http_path_argument(request))) {
        http_problem(
            request, 422, NULL,
            "a dataset's name must start with a letter, a digit or _, go on with those and "
            ".-+ only, and have at most %d characters",
            DATASET_NAME_SIZE - 1);
        return;
    }
    if (!api_query_readers(request, &readers))
        return;
    chars_copy(record.name, sizeof record.name, http_path_argument(request));
    chars_copy(record.owner, sizeof record.owner, http_caller(request)->user);
    crypto_sha256(file, record.bytes, record.sha256);

    txn t = txn_read(s, &err);
    bool repeated = is_stored(&t, &record, readers);

    if (!repeated && !txn_end(&t) &&
        !(t.status = table_read(file, record.bytes, &contents, &err))) {
        record.layout = table_layout(&contents);
        t = txn_write(s, &err);
        repeated = is_stored(&t, &record, readers);
        if (!repeated) {
            datasets_add(&t, &record, file, &contents);
            readers_set_dataset(&t, record.id, readers);
        }
    }
    if (api_end_with_json(request, &t, repeated ? 200 : 201, api_describe_dataset(&t, &record)))
        http_add_location(request, "/v1/datasets", record.name);
    json_decref(readers);
    table_free(&contents);
}

typedef struct {
    http_stream stream;
    store *store;
    int64_t id;
    size_t position, left;
} download;

static http_flow send_chunk(http_stream *stream, dlf_bytes *out)
{
    download *d = (download *)stream;
    dlf_error err;
    txn t = txn_read(d->store, &err);
    const bool found = datasets_file_chunk(&t, d->id, d->position++, out);

    if (txn_end(&t) || !found)
        return HTTP_BROKEN;
    d->left -= out->size;
    return d->left ? HTTP_MORE : HTTP_END;
}

static void close_download(http_stream *stream)
{
    free(stream);
}

void api_dataset_file(http_request *request)
{
    dataset_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_dataset(request, &t, &record);
    json_decref(record.layout);
    if (!api_end(request, &t))
        return;
    download *d = malloc(sizeof *d);

    if (d)
        *d = (download){{send_chunk, close_download}, t.store, record.id, 0, record.bytes};
    http_answer_stream(request, "application/octet-stream", (http_stream *)d);
    http_print_header(request, "Content-Disposition", "attachment; filename=\"%s\"", record.name);
}
