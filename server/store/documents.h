/* A job's documents, by the kinds that the schema lists, and "failures", and "settled": a
 * definition in which "auto" has given way to its choice. Reading gives false or NULL for none. */
#pragma once

#include "server/formats/json.h"
#include "server/store/store.h"

void documents_put(txn *t, int64_t job, const char *kind, const dlf_bytes *bytes);
void documents_put_json(txn *t, int64_t job, const char *kind, const json_t *value);

/* Appends it to `out`. */
bool documents_get(txn *t, int64_t job, const char *kind, dlf_bytes *out);
json_t *documents_get_json(txn *t, int64_t job, const char *kind);

/* The kind "posteriors" grows a piece at a time, and is read so. The second appends to `out`. */
void documents_put_piece(txn *t, int64_t job, const char *kind, size_t position, const void *bytes,
                         size_t size);
bool documents_get_piece(txn *t, int64_t job, const char *kind, size_t position, dlf_bytes *out);
size_t documents_size(txn *t, int64_t job, const char *kind);

bool documents_exist(txn *t, int64_t job, const char *kind);
void documents_copy(txn *t, int64_t from, const char *kind, int64_t to, const char *as);

typedef struct {
    char text[48];
} prefixed_kind;

/* A combined job keeps its parts' documents too, each part's under a prefix. */
prefixed_kind document_kind(const char *prefix, const char *kind);
