#include "server/formats/shape.h"

#include <stdio.h>
#include <string.h>

array_shape shape_of(size_t axes, const size_t *lengths)
{
    array_shape shape = {0};

    for (size_t a = 0; a < axes; a++)
        if (lengths[a] != 1)
            shape.length[shape.axes++] = lengths[a];
    return shape.axes ? shape : (array_shape){1, {1}};
}

static array_shape shape_of_rows(const table *t, size_t rows)
{
    const size_t depth = t->depth ? t->depth : 1, fourth = t->fourth ? t->fourth : 1;

    return shape_of(4, (const size_t[]){rows, t->columns / depth, depth / fourth, fourth});
}

array_shape shape_of_table(const table *t)
{
    return shape_of_rows(t, t->rows);
}

array_shape shape_of_row(const table *t)
{
    return shape_of_rows(t, 1);
}

array_shape shape_of_grid(const dlf_grid *grid, size_t n_data)
{
    return grid->axes ? shape_of(grid->axes, grid->shape) : shape_of(1, &n_data);
}

size_t shape_size(array_shape shape)
{
    size_t size = 1;

    for (size_t a = 0; a < shape.axes; a++)
        size *= shape.length[a];
    return size;
}

bool shape_fits(array_shape given, array_shape wanted)
{
    return given.axes == 1 ? given.length[0] == shape_size(wanted)
                           : memcmp(&given, &wanted, sizeof given) == 0;
}

bool shape_differs_in_length(array_shape a, array_shape b)
{
    a.length[0] = b.length[0];
    return memcmp(&a, &b, sizeof a) == 0;
}

shape_text shape_describe(array_shape shape)
{
    shape_text out = {""};

    for (size_t a = 0; a < shape.axes; a++)
        snprintf(out.text + strlen(out.text), sizeof out.text / DLF_MOST_AXES, "%s%zu",
                 a ? " x " : "", shape.length[a]);
    return out;
}

json_t *shape_to_json(array_shape shape)
{
    json_t *lengths = json_array();

    for (size_t a = 0; a < shape.axes; a++)
        json_array_append_new(lengths, json_integer((json_int_t)shape.length[a]));
    return lengths;
}
