/* The Python dict that opens a .npy file. */
#pragma once

#include "server/formats/text.h"

enum { NPY_MOST_AXES = 4 };

typedef struct {
    text_span name;
    char kind; /* f, i, u or b for numbers; V for padding; any other holds no number */
    bool big_endian;
    size_t width, count; /* the bytes of one value, and how many the field has */
} npy_field;

typedef struct {
    dlf_bytes fields; /* of npy_field: just one, unless it is structured. The caller frees it */
    size_t n_fields, item_size;
    bool structured, fortran;
    size_t rank, shape[NPY_MOST_AXES]; /* lengths beyond the rank are 1 */
} npy_header;

dlf_status npy_parse_header(text_span dict, npy_header *out, dlf_error *err);
