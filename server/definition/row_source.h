/* An array whose rows are read one at a time, so that it need never be in memory whole. */
#pragma once

#include "server/definition/datasets.h"

typedef struct {
    table layout; /* it has values only if they were given inline */
    store *store;
    size_t n_parts;
    dataset_view *parts;
    /* The stored chunk that was read last. */
    int64_t id;
    size_t position, size;
    double *chunk;
} row_source;

/* From inline JSON, {"dataset": NAME}, or {"datasets": [NAME, ...]}, whose rows follow each other.
 * It lies in the checker's arena; NULL means that an error was added. */
row_source *check_rows(checker *c, const field *f, array_wish wish);

/* out[layout.columns]. It is quick for rows in rising order. Not within a transaction, nor from two
 * threads at once. */
dlf_status row_source_read(row_source *self, size_t row, double *out, dlf_error *err);

/* One value. Its column is counted as the dataset has them, with the index. */
dlf_status row_source_stored_cell(row_source *self, size_t row, size_t column, double *out,
                                  dlf_error *err);

/* Marks in counters[layout.columns] those that go 0, 1, 2 or 1, 2, 3 down all of many rows. */
bool check_counters(checker *c, const field *f, row_source *source, bool *counters);

/* Marks in empty[layout.columns] those that hold no finite number. False with an error. */
bool check_empty_columns(checker *c, const field *f, row_source *source, bool *empty);
