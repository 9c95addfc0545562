/* A definition's references to datasets: {"dataset": NAME} or {"datasets": [NAME, ...]}, perhaps
 * with "header" and "index", which say whether the first row and the first column are no data;
 * and with "columns", which names the only columns that are meant. */
#pragma once

#include "server/definition/check.h"

/* What the job's other arrays lead it to expect of this one. All zero if nothing. */
typedef struct {
    size_t rows, size;
    bool trusting;   /* a first row that may be a header is data, unless something says otherwise */
    bool with_index; /* the caller counts columns as the file has them, so it takes the index too */
} array_wish;

/* An array's size, before it is read. All zero if it cannot be; reading it then says why. */
typedef struct {
    size_t rows, columns;
    size_t doubtful; /* how many of the rows may be headers */
    bool likely;     /* whether any of those probably is */
} array_census;

/* The parts that the field names, or 0 if it is no reference. */
size_t datasets_named(const field *f);
field datasets_name(const field *f, size_t part);

array_census check_census(checker *c, const field *f);

/* The number of its values; or 0 if that is in doubt. */
size_t census_size(array_census census);

/* The number of rows on which two arrays can agree; else the first's. */
size_t census_common_rows(array_census a, array_census b);

/* Checks the reference's keys, and settles its "header" if that is in doubt. */
bool check_reference(checker *c, const field *f, array_wish wish);

/* A dataset as it is stored, and the part of it that is meant. */
typedef struct {
    int64_t id;
    size_t rows, columns;           /* stored */
    size_t first_row, first_column; /* meant */
    const size_t *picked;           /* the columns meant, counted from the first; NULL for all */
} dataset_view;

/* Fills a zeroed table from one part of a reference that has been checked, and notes that the job
 * uses it. */
bool check_dataset(checker *c, const field *f, size_t part, array_wish wish, bool with_values,
                   table *out, dataset_view *view);
