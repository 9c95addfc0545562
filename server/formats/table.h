/* A dataset's contents: a vector or a matrix of numbers, perhaps with named columns; or an array
 * of three dimensions, whose last two share the columns. */
#pragma once

#include "core/base/arena.h"
#include "server/formats/json.h"
#include "server/formats/text.h"

typedef struct {
    dlf_arena arena;
    const char *format; /* npy, json, text, or matrix: text that opens with the matrix's size */
    bool is_vector;     /* if so, it has one column */
    size_t rows, columns;
    size_t depth;       /* the length of a third dimension, which divides `columns`; else 0 */
    const char **names; /* [columns], or NULL */
    double *values;     /* [rows][columns]; NaN where a cell is missing or is text */
    char note[256];     /* what the reader had to assume, or "" */
} table;

/* These fill a zeroed table, which the caller frees even if they fail. */
dlf_status table_read(const char *data, size_t size, table *out, dlf_error *err);
dlf_status table_from_json(const json_t *value, table *out, dlf_error *err);
dlf_status table_from_text(text_span text, table *out, dlf_error *err);

/* Sets the shape and takes room for the values, within the limits. */
dlf_status table_allocate(table *t, size_t rows, size_t columns, dlf_error *err);

/* The same for three dimensions; or for two, if `depth` is 0. */
dlf_status table_allocate_deep(table *t, size_t rows, size_t columns, size_t depth, dlf_error *err);

/* The value of a cell that holds this text, which is no number. It is NaN; but unless the text is
 * empty or a word such as NA, it is one that table_is_text knows, lest a slip pass for a gap. */
double table_unread_cell(text_span text);
bool table_is_text(double value);

/* The column with exactly this name; else the first that has it in another case; else `columns`. */
size_t table_find_column(const table *t, const char *name);

void table_free(table *t);

/* Everything but the values, as {"format", "shape", "columns", "notes"}; and the way back. */
json_t *table_layout(const table *t);
dlf_status table_from_layout(const json_t *layout, table *out, dlf_error *err);
