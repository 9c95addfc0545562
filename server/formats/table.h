/* A dataset's contents: a vector or a matrix of numbers, perhaps with named columns; or an array
 * of up to four dimensions, of which all but the first share the columns. */
#pragma once

#include "core/base/arena.h"
#include "server/formats/json.h"
#include "server/formats/text.h"

enum { TABLE_MOST_NOTES = 8 };

/* What the names alone do not say of a header. */
typedef enum {
    HEADER_PLAIN,
    /* A first row such as 0,1,2 may be the columns' numbers. It is kept, and each job decides. */
    HEADER_POSSIBLE,
    HEADER_LIKELY,
    HEADER_NUMBERS, /* it certainly was those, so there are no names */
    HEADER_GUESSED, /* the names are from a comment that may be prose */
} table_header;

typedef struct {
    dlf_arena arena;
    const char *format; /* npy, npz, json, text, or matrix: text that opens with its size */
    bool is_vector;     /* if so, it has one column */
    size_t rows, columns;
    size_t depth; /* the values in each cell of the second dimension, if there are more; else 0 */
    const char **names;     /* [columns], or NULL */
    double *values;         /* [rows][columns]; NaN where a cell is missing or is text */
    size_t fourth;          /* the length of a fourth dimension, which divides `depth`; else 0 */
    size_t index;           /* how many of the leading columns only label the rows */
    bool index_apart;       /* whether the file kept those labels apart from its columns */
    const char **row_names; /* [rows], if they are text and label a single column; else NULL */
    table_header header;
    size_t n_notes;
    const char *notes[TABLE_MOST_NOTES]; /* what the reader had to assume */
} table;

/* These fill a zeroed table, which the caller frees even if they fail. */
dlf_status table_read(const char *data, size_t size, table *out, dlf_error *err);
dlf_status table_from_json(const json_t *value, table *out, dlf_error *err);

void table_note(table *t, const char *format, ...) DLF_PRINTF(2, 3);

/* Sets the shape and takes room for the values, within the limits. */
dlf_status table_allocate(table *t, size_t rows, size_t columns, dlf_error *err);

/* The same for three dimensions; or for two, if `depth` is 0. */
dlf_status table_allocate_deep(table *t, size_t rows, size_t columns, size_t depth, dlf_error *err);

/* The value of a cell that holds this text, which is no number. It is NaN; but unless the text is
 * empty or a word such as NA, it is one that table_is_text knows, lest a slip pass for a gap. Equal
 * texts give equal bits, and different texts different ones. */
double table_unread_cell(text_span text);
bool table_is_text(double value);

/* Whether it is text that release 0.2.0 stored, which gave all texts the same bits. */
bool table_is_unhashed(double value);

/* Whether this text is empty, or is a word such as NA. */
bool table_is_missing(text_span text);

/* Leaves out that many of the first rows and columns. It may have no values. */
void table_trim(table *t, size_t rows, size_t columns);

/* The column with exactly this name; else the first that has it in another case; else `columns`. */
size_t table_find_column(const table *t, const char *name);

void table_free(table *t);

/* Everything but the values, as the API describes a dataset; and the way back. The shape and the
 * columns there are without the index, though the stored values have it. */
json_t *table_layout(const table *t);
dlf_status table_from_layout(const json_t *layout, table *out, dlf_error *err);

/* Whether a layout from elsewhere has such a shape as table_layout gives, with so many rows. */
bool table_layout_is_sound(const json_t *layout, size_t rows);
