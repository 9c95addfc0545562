/* JSON tables: a list of numbers, a list of rows, a list of lists of rows, a list of records, or an
 * object of columns. */
#include "server/formats/table/readers.h"

#include <math.h>
#include <string.h>

/* A spreadsheet's export quotes its numbers. */
static double read_cell(const json_t *cell)
{
    const char *text = json_is_boolean(cell) ? "true or false" : json_string_value(cell);

    return text ? table_cell(text_of(text)) : json_is_number(cell) ? json_number_value(cell) : NAN;
}

static dlf_status set_cell(table *t, size_t row, size_t column, const json_t *cell, dlf_error *err)
{
    if (json_is_array(cell) || json_is_object(cell))
        return dlf_fail(err, DLF_EINVAL,
                        "row %zu, column %zu must be a number, not a list or object", row + 1,
                        column + 1);
    t->values[row * t->columns + column] = read_cell(cell);
    return DLF_OK;
}

static dlf_status set_deep_cell(table *t, size_t row, size_t column, const json_t *list,
                                dlf_error *err)
{
    if (json_array_size(list) != t->depth)
        return dlf_fail(err, DLF_EINVAL,
                        "row %zu, column %zu must be a list of %zu values, like the first", row + 1,
                        column + 1, t->depth);
    for (size_t k = 0; k < t->depth; k++) {
        const json_t *cell = json_array_get(list, k);

        if (json_is_array(cell) || json_is_object(cell))
            return dlf_fail(err, DLF_EINVAL,
                            "row %zu, column %zu must hold only numbers, since JSON may have at "
                            "most three dimensions; .npy may have four",
                            row + 1, column + 1);
        t->values[row * t->columns + column * t->depth + k] = read_cell(cell);
    }
    return DLF_OK;
}

static dlf_status take_names(table *t, const json_t *object, dlf_error *err)
{
    const char *key = NULL;
    json_t *value = NULL;
    size_t column = 0;

    t->names = DLF_NEW(&t->arena, const char *, t->columns);
    if (!t->names)
        return dlf_fail_memory(err);
    json_object_foreach ((json_t *)object, key, value)
        t->names[column++] = dlf_copy_text(&t->arena, key, strlen(key));
    return t->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

static dlf_status from_columns(const json_t *object, table *t, dlf_error *err)
{
    const size_t rows = json_array_size(json_object_iter_value(json_object_iter((json_t *)object)));

    if (rows == 0)
        return dlf_fail(err, DLF_EINVAL,
                        "an object must hold one list for each column, as in {\"z\": [0.1, 0.2]}");
    if (table_allocate(t, rows, json_object_size(object), err) || take_names(t, object, err))
        return err->code;
    for (size_t j = 0; j < t->columns; j++) {
        const json_t *column = json_object_get(object, t->names[j]);

        if (json_array_size(column) != rows)
            return dlf_fail(err, DLF_EINVAL,
                            "column \"%.60s\" has %zu values, but the first has %zu", t->names[j],
                            json_array_size(column), rows);
        for (size_t i = 0; i < rows; i++)
            if (set_cell(t, i, j, json_array_get(column, i), err))
                return err->code;
    }
    return DLF_OK;
}

static dlf_status read_row(table *t, size_t i, const json_t *row, dlf_error *err)
{
    const size_t length = t->depth ? t->columns / t->depth : t->columns;

    if (t->is_vector)
        return set_cell(t, i, 0, row, err);
    if (t->names ? !json_is_object(row) : json_array_size(row) != length)
        return dlf_fail(err, DLF_EINVAL, "row %zu must be %s of %zu values, like the first", i + 1,
                        t->names ? "an object" : "a list", length);
    for (size_t j = 0; j < length; j++) {
        const json_t *cell = t->names ? json_object_get(row, t->names[j]) : json_array_get(row, j);

        if ((t->depth ? set_deep_cell : set_cell)(t, i, j, cell, err))
            return err->code;
    }
    return DLF_OK;
}

dlf_status table_from_json(const json_t *value, table *out, dlf_error *err)
{
    const json_t *first = json_array_get(value, 0);

    out->format = "json";
    if (json_is_object(value))
        return from_columns(value, out, err);
    out->is_vector = !json_is_array(first) && !json_is_object(first);
    if (table_allocate_deep(out, json_array_size(value),
                            out->is_vector ? 1 : json_array_size(first) + json_object_size(first),
                            json_array_size(json_array_get(first, 0)), err) ||
        (json_is_object(first) && take_names(out, first, err)))
        return err->code;
    for (size_t i = 0; i < out->rows; i++)
        if (read_row(out, i, json_array_get(value, i), err))
            return err->code;
    return DLF_OK;
}
