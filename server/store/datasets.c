#include "server/store/datasets.h"

#include "core/base/sizes.h"
#include "server/store/query.h"
#include "server/store/readers.h"
#include "server/store/space.h"

#include <string.h>

/* The first placeholder is for the viewer. */
#define SELECT_RECORD                                                                              \
    "SELECT id, name, owner, sha256, bytes, created_at, layout, storage,"                          \
    " (SELECT count(*) FROM job_datasets JOIN jobs ON number = job"                                \
    " WHERE dataset = datasets.id AND" VISIBLE("?1") ") FROM datasets WHERE" VISIBLE("?1")

static bool read_record(txn *t, dataset_record *out)
{
    out->layout = NULL;
    if (!query_next(t))
        return false;
    out->id = query_integer(t, 0);
    query_copy_text(t, 1, out->name, sizeof out->name);
    query_copy_text(t, 2, out->owner, sizeof out->owner);
    query_copy_text(t, 3, out->sha256, sizeof out->sha256);
    out->bytes = (size_t)query_integer(t, 4);
    out->created_at = query_real(t, 5);
    out->storage = (size_t)query_integer(t, 7);
    out->jobs = (size_t)query_integer(t, 8);
    out->layout = json_loads(query_text(t, 6), 0, NULL);
    if (!out->layout)
        txn_fail(t, DLF_ESTORAGE, "the record of dataset \"%s\" is damaged", out->name);
    query_run(t);
    return out->layout != NULL;
}

bool datasets_find(txn *t, const char *name, dataset_record *out)
{
    query(t, SELECT_RECORD "AND name = ?2", "tt", readers_viewer(), name);
    return read_record(t, out);
}

bool datasets_find_any(txn *t, const char *name, dataset_record *out)
{
    query(t, SELECT_RECORD "AND name = ?2", "tt", NULL, name);
    return read_record(t, out);
}

void datasets_owner(txn *t, int64_t id, char owner[USER_NAME_SIZE])
{
    *owner = '\0';
    query(t, "SELECT owner FROM datasets WHERE id = ?", "i", id);
    if (query_next(t))
        query_copy_text(t, 0, owner, USER_NAME_SIZE);
}

bool datasets_next(txn *t, const char *after, dataset_record *out)
{
    query(t, SELECT_RECORD "AND name > ?2 ORDER BY name LIMIT 1", "tt", readers_viewer(), after);
    return read_record(t, out);
}

static void add_chunks(txn *t, int64_t id, const char *kind, const char *bytes, size_t size)
{
    for (size_t at = 0; at < size; at += DATASET_CHUNK_BYTES) {
        query(t, "INSERT INTO dataset_chunks VALUES (?, ?, ?, ?)", "itnb", id, kind,
              at / DATASET_CHUNK_BYTES, bytes + at, dlf_min(DATASET_CHUNK_BYTES, size - at));
        query_run(t);
    }
}

void datasets_add(txn *t, dataset_record *record, const char *file, const table *contents)
{
    dlf_bytes layout = {0};

    space_require(t, record->owner,
                  (double)(record->bytes + contents->rows * contents->columns * sizeof(double)));
    json_write(&layout, record->layout);
    query(t,
          "INSERT INTO datasets (name, owner, sha256, bytes, layout, created_at)"
          " VALUES (?, ?, ?, ?, ?, ?) RETURNING id",
          "tttntr", record->name, record->owner, record->sha256, record->bytes,
          layout.failed ? NULL : layout.data, record->created_at);
    const int64_t id = record->id = query_next(t) ? query_integer(t, 0) : 0;

    query_run(t);
    dlf_bytes_free(&layout);
    add_chunks(t, id, "file", file, record->bytes);
    add_chunks(t, id, "values", (const char *)contents->values,
               contents->rows * contents->columns * sizeof(double));
    space_charge_dataset(t, id);
    query(t, "SELECT storage FROM datasets WHERE id = ?", "i", id);
    record->storage = query_count(t);
}

void datasets_delete(txn *t, const dataset_record *record)
{
    query(t,
          "SELECT iif(" VISIBLE("?1") ", 'job ' || id, 'a job') FROM job_datasets"
                                      " JOIN jobs ON number = job WHERE dataset = ?2 LIMIT 1",
          "ti", readers_viewer(), record->id);
    if (query_next(t))
        txn_fail(t, DLF_ECONFLICT, "%s uses dataset \"%s\"; delete the jobs that use it first",
                 query_text(t, 0), record->name);
    query(t, "DELETE FROM datasets WHERE id = ?", "i", record->id);
    query_run(t);
}

void datasets_load(txn *t, const dataset_record *record, table *out)
{
    size_t filled = 0;

    if (t->status || (t->status = table_allocate(out, out->rows, out->columns, t->err)))
        return;
    const size_t size = out->rows * out->columns * sizeof(double);

    query(
        t,
        "SELECT bytes FROM dataset_chunks WHERE dataset = ? AND kind = 'values' ORDER BY position",
        "i", record->id);
    while (filled < size && query_next(t) &&
           query_copy_blob(t, 0, (char *)out->values + filled,
                           dlf_min(DATASET_CHUNK_BYTES, size - filled)))
        filled += dlf_min(DATASET_CHUNK_BYTES, size - filled);
    if (filled != size)
        txn_fail(t, DLF_ESTORAGE, "the values of dataset \"%s\" are damaged", record->name);
}

void datasets_values_chunk(txn *t, int64_t id, size_t position, size_t count, double *values)
{
    query(t,
          "SELECT bytes FROM dataset_chunks WHERE dataset = ? AND kind = 'values' AND position = ?",
          "in", id, position);
    if (!query_next(t) || !query_copy_blob(t, 0, values, count * sizeof *values))
        txn_fail(t, DLF_ESTORAGE, "the values of one of the job's datasets are missing or damaged");
}

bool datasets_file_chunk(txn *t, int64_t id, size_t position, dlf_bytes *out)
{
    query(t,
          "SELECT bytes FROM dataset_chunks WHERE dataset = ? AND kind = 'file' AND position = ?",
          "in", id, position);
    if (!query_next(t))
        return false;
    query_append_blob(t, 0, out);
    return true;
}
