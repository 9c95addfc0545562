#include "server/formats/table.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"

#include <math.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

/* A quiet NaN, whose payload spells "text". */
static const uint64_t text_bits = 0x7ff8000074657874;

dlf_status table_allocate(table *t, size_t rows, size_t columns, dlf_error *err)
{
    if (rows == 0 || columns == 0)
        return dlf_fail(err, DLF_EINVAL, "there are no numbers in it");
    if (columns > LIMIT_TABLE_COLUMNS || rows > LIMIT_TABLE_VALUES / columns)
        return dlf_fail(err, DLF_ELIMIT,
                        "a table of %zu x %zu is past the limit of %d values, or of %d columns; "
                        "upload its rows in parts, and name those in {\"datasets\": [...]}",
                        rows, columns, LIMIT_TABLE_VALUES, LIMIT_TABLE_COLUMNS);
    t->rows = rows;
    t->columns = columns;
    t->values = dlf_matrix(&t->arena, rows, columns);
    return t->values ? DLF_OK : dlf_fail_memory(err);
}

dlf_status table_allocate_deep(table *t, size_t rows, size_t columns, size_t depth, dlf_error *err)
{
    if (depth && columns > LIMIT_TABLE_COLUMNS / depth)
        return dlf_fail(err, DLF_ELIMIT,
                        "an array of %zu x %zu x %zu is past the limit of %d values in its last "
                        "two dimensions",
                        rows, columns, depth, LIMIT_TABLE_COLUMNS);
    t->depth = depth;
    return table_allocate(t, rows, depth ? columns * depth : columns, err);
}

double table_unread_cell(text_span text)
{
    static const char *const missing[] = {"", "NA", "N/A", "#N/A", "<NA>", "null", "None", "--"};
    double marked = 0;

    text = text_trim(text);
    for (size_t k = 0; k < DLF_COUNT(missing); k++)
        if (text_length(text) == strlen(missing[k]) &&
            strncasecmp(text.start, missing[k], text_length(text)) == 0)
            return NAN;
    memcpy(&marked, &text_bits, sizeof marked);
    return marked;
}

bool table_is_text(double value)
{
    uint64_t bits = 0;

    memcpy(&bits, &value, sizeof bits);
    return bits == text_bits;
}

size_t table_find_column(const table *t, const char *name)
{
    size_t found = t->columns;

    for (size_t j = 0; t->names && j < t->columns; j++) {
        if (strcmp(t->names[j], name) == 0)
            return j;
        found = found == t->columns && strcasecmp(t->names[j], name) == 0 ? j : found;
    }
    return found;
}

void table_free(table *t)
{
    dlf_arena_free(&t->arena);
}

json_t *table_layout(const table *t)
{
    const json_int_t rows = (json_int_t)t->rows, columns = (json_int_t)t->columns;
    const json_int_t depth = (json_int_t)t->depth;
    json_t *names = json_array();
    json_t *shape = depth          ? json_pack("[I, I, I]", rows, columns / depth, depth)
                    : t->is_vector ? json_pack("[I]", rows)
                                   : json_pack("[I, I]", rows, columns);

    for (size_t j = 0; t->names && j < t->columns; j++)
        json_array_append_new(names, json_of_text(t->names[j]));
    return json_pack("{s:s, s:o, s:o, s:o}", "format", t->format, "shape", shape, "columns", names,
                     "notes", *t->note ? json_pack("[o]", json_of_text(t->note)) : json_array());
}

static const char *copy_string(table *t, const json_t *string)
{
    return dlf_copy_text(&t->arena, json_string_value(string), json_string_length(string));
}

dlf_status table_from_layout(const json_t *layout, table *out, dlf_error *err)
{
    const json_t *shape = json_object_get(layout, "shape");
    const json_t *names = json_object_get(layout, "columns");

    out->is_vector = json_array_size(shape) == 1;
    out->rows = (size_t)json_integer_value(json_array_get(shape, 0));
    out->depth = (size_t)json_integer_value(json_array_get(shape, 2));
    out->columns = out->is_vector ? 1
                                  : (size_t)json_integer_value(json_array_get(shape, 1)) *
                                        dlf_max(out->depth, 1);
    if (!out->rows || !out->columns || out->columns > LIMIT_TABLE_COLUMNS)
        return dlf_fail(err, DLF_ESTORAGE, "the record of a dataset's shape is damaged");
    out->format = copy_string(out, json_object_get(layout, "format"));
    if (json_array_size(names))
        out->names = DLF_NEW(&out->arena, const char *, out->columns);
    for (size_t j = 0; out->names && j < out->columns; j++)
        out->names[j] = copy_string(out, json_array_get(names, j));
    return out->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}
