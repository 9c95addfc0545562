/* The lengths of an array's axes. */
#pragma once

#include "core/math/grid.h"
#include "server/formats/table.h"

/* Axes of length 1 are left out, so one row or one column is flat. There is always one axis. */
typedef struct {
    size_t axes, length[DLF_MOST_AXES];
} array_shape;

/* At most DLF_MOST_AXES of the lengths may be other than 1. */
array_shape shape_of(size_t axes, const size_t *lengths);
array_shape shape_of_table(const table *t);
array_shape shape_of_row(const table *t);

/* Of the whole data, of which `n_data` are kept. */
array_shape shape_of_grid(const dlf_grid *grid, size_t n_data);

size_t shape_size(array_shape shape);

/* Whether `given` is the shape that is wanted, or is flat and as large. */
bool shape_fits(array_shape given, array_shape wanted);

/* Whether the two differ only in their first axis, as lists of other lengths do. */
bool shape_differs_in_length(array_shape a, array_shape b);

/* As in "4 x 5". */
typedef struct {
    char text[24 * DLF_MOST_AXES];
} shape_text;

shape_text shape_describe(array_shape shape);

/* Its lengths, as a list. */
json_t *shape_to_json(array_shape shape);
