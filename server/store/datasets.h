#pragma once

#include "server/base/crypto.h"
#include "server/formats/table.h"
#include "server/store/tokens.h"

enum { DATASET_NAME_SIZE = 129, DATASET_CHUNK_BYTES = 1 << 20 };

typedef struct {
    int64_t id;
    char name[DATASET_NAME_SIZE], owner[USER_NAME_SIZE], sha256[CRYPTO_HEX_SIZE];
    size_t bytes, storage; /* of the file, and in the database */
    size_t jobs;           /* that use it */
    double created_at;
    json_t *layout; /* from table_layout; the record owns it */
} dataset_record;

/* Both return false, and leave the layout NULL, if there is none. The second gives the dataset
 * whose name comes next after `after`. They see only those that the viewer may. */
bool datasets_find(txn *t, const char *name, dataset_record *out);
bool datasets_next(txn *t, const char *after, dataset_record *out);

/* For a stored job, whose readers may not be its datasets'; and to see whether a name is free. */
bool datasets_find_any(txn *t, const char *name, dataset_record *out);

void datasets_owner(txn *t, int64_t id, char owner[USER_NAME_SIZE]);

/* Stores the file's record->bytes bytes, and the table read from them. Sets its id. */
void datasets_add(txn *t, dataset_record *record, const char *file, const table *contents);

/* Fails with DLF_ECONFLICT while a job names the dataset. */
void datasets_delete(txn *t, const dataset_record *record);

/* Gives its values to a table that has its layout. */
void datasets_load(txn *t, const dataset_record *record, table *out);

/* One chunk of those values, which has `count` of them. */
void datasets_values_chunk(txn *t, int64_t id, size_t position, size_t count, double *values);

/* Appends one chunk of the file as it was sent; false past the last. */
bool datasets_file_chunk(txn *t, int64_t id, size_t position, dlf_bytes *out);
