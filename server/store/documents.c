#include "server/store/documents.h"

#include "core/base/sizes.h"
#include "server/store/query.h"

#include <stdio.h>

enum { CHUNK_BYTES = 1 << 15 };

void documents_put_piece(txn *t, int64_t job, const char *kind, size_t position, const void *bytes,
                         size_t size)
{
    query(t,
          "INSERT INTO job_documents VALUES (?, ?, ?, ?)"
          " ON CONFLICT DO UPDATE SET bytes = excluded.bytes WHERE bytes != excluded.bytes",
          "itnb", job, kind, position, bytes, size);
    query_run(t);
}

bool documents_get_piece(txn *t, int64_t job, const char *kind, size_t position, dlf_bytes *out)
{
    query(t, "SELECT bytes FROM job_documents WHERE job = ? AND kind = ? AND position = ?", "itn",
          job, kind, position);
    if (!query_next(t))
        return false;
    query_append_blob(t, 0, out);
    return !t->status;
}

size_t documents_size(txn *t, int64_t job, const char *kind)
{
    query(t, "SELECT sum(length(bytes)) FROM job_documents WHERE job = ? AND kind = ?", "it", job,
          kind);
    return query_count(t);
}

void documents_put(txn *t, int64_t job, const char *kind, const dlf_bytes *bytes)
{
    const size_t chunks = dlf_pieces(bytes->size, CHUNK_BYTES);

    if (bytes->failed)
        txn_fail_memory(t);
    for (size_t k = 0; k < chunks; k++)
        documents_put_piece(t, job, kind, k, bytes->data + k * CHUNK_BYTES,
                            dlf_min(CHUNK_BYTES, bytes->size - k * CHUNK_BYTES));
    query(t, "DELETE FROM job_documents WHERE job = ? AND kind = ? AND position >= ?", "itn", job,
          kind, chunks);
    query_run(t);
}

bool documents_get(txn *t, int64_t job, const char *kind, dlf_bytes *out)
{
    const size_t before = out->size;

    query(t, "SELECT bytes FROM job_documents WHERE job = ? AND kind = ? ORDER BY position", "it",
          job, kind);
    while (query_next(t))
        query_append_blob(t, 0, out);
    return !t->status && out->size > before;
}

void documents_put_json(txn *t, int64_t job, const char *kind, const json_t *value)
{
    dlf_bytes text = {0};

    json_write(&text, value);
    documents_put(t, job, kind, &text);
    dlf_bytes_free(&text);
}

json_t *documents_get_json(txn *t, int64_t job, const char *kind)
{
    dlf_bytes text = {0};
    json_t *value = NULL;

    if (documents_get(t, job, kind, &text)) {
        value = json_loadb(text.data, text.size, 0, NULL);
        if (!value)
            txn_fail(t, DLF_ESTORAGE, "the job's %s is damaged", kind);
    }
    dlf_bytes_free(&text);
    return value;
}

bool documents_exist(txn *t, int64_t job, const char *kind)
{
    query(t, "SELECT 1 FROM job_documents WHERE job = ? AND kind = ? AND position = 0", "it", job,
          kind);
    return query_next(t);
}

void documents_copy(txn *t, int64_t from, const char *kind, int64_t to, const char *as)
{
    query(t,
          "INSERT INTO job_documents SELECT ?, ?, position, bytes FROM job_documents"
          " WHERE job = ? AND kind = ?",
          "itit", to, as, from, kind);
    query_run(t);
}

prefixed_kind document_kind(const char *prefix, const char *kind)
{
    prefixed_kind whole;

    snprintf(whole.text, sizeof whole.text, "%s%s", prefix, kind);
    return whole;
}
