#include "server/formats/table.h"

#include "core/base/sizes.h"
#include "core/math/random.h"
#include "server/base/limits.h"

#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* Text is a quiet NaN whose payload has a tag and a hash, so that labels can be compared. Stored
 * datasets hold these, so the hash must never change. In those of 0.2.0 the payload spells "text".
 */
enum { HASH_BITS = 47 };
static const uint64_t text_tag = 0x7ffd000000000000, unhashed_text = 0x7ff8000074657874;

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
                        "an array of %zu x %zu x %zu is past the limit of %d values in each row",
                        rows, columns, depth, LIMIT_TABLE_COLUMNS);
    t->depth = depth;
    return table_allocate(t, rows, depth ? columns * depth : columns, err);
}

void table_note(table *t, const char *format, ...)
{
    char note[400];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    const char *copy = dlf_copy_text(&t->arena, note, strlen(note));

    if (copy && t->n_notes < TABLE_MOST_NOTES)
        t->notes[t->n_notes++] = copy;
}

bool table_is_missing(text_span text)
{
    static const char *const missing[] = {"", "NA", "N/A", "#N/A", "<NA>", "null", "None", "--"};

    text = text_trim(text);
    for (size_t k = 0; k < DLF_COUNT(missing); k++)
        if (text_is(text, missing[k]))
            return true;
    return false;
}

double table_unread_cell(text_span text)
{
    uint64_t hash = 0;
    double marked = 0;

    if (table_is_missing(text))
        return NAN;
    for (text = text_trim(text); text.start < text.end; text.start++)
        hash = dlf_scramble(hash + (unsigned char)*text.start) + 1;
    memcpy(&marked, &(uint64_t){text_tag | hash >> (64 - HASH_BITS)}, sizeof marked);
    return marked;
}

void table_trim(table *t, size_t rows, size_t columns)
{
    const size_t width = t->columns - columns;

    t->rows -= rows;
    for (size_t r = 0; t->values && rows + columns && r < t->rows; r++)
        memmove(t->values + r * width, t->values + (r + rows) * t->columns + columns,
                width * sizeof *t->values);
    t->columns = width;
    t->names = t->names ? t->names + columns : NULL;
    t->row_names = t->row_names ? t->row_names + rows : NULL;
    t->index -= dlf_min(t->index, columns);
    t->is_vector |= columns && width == 1;
}

static uint64_t bits_of(double value)
{
    uint64_t bits = 0;

    memcpy(&bits, &value, sizeof bits);
    return bits;
}

bool table_is_text(double value)
{
    return bits_of(value) >> HASH_BITS == text_tag >> HASH_BITS || table_is_unhashed(value);
}

bool table_is_unhashed(double value)
{
    return bits_of(value) == unhashed_text;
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

static const char *const header_names[] = {"", "possible", "likely", "numbers", "guessed"};

static json_t *list_of(const char *const *texts, size_t first, size_t end)
{
    json_t *list = json_array();

    for (size_t k = first; texts && k < end; k++)
        json_array_append_new(list, json_of_text(texts[k]));
    return list;
}

static json_t *shape_list(const table *t)
{
    const size_t columns = t->columns - t->index;
    const size_t lengths[] = {t->rows, columns / dlf_max(t->depth, 1),
                              t->depth / dlf_max(t->fourth, 1), t->fourth};
    const bool flat = t->is_vector || (t->index && columns == 1);
    json_t *list = json_array();

    for (size_t a = 0; a < (flat ? 1 : DLF_COUNT(lengths)) && lengths[a]; a++)
        json_array_append_new(list, json_integer((json_int_t)lengths[a]));
    return list;
}

json_t *table_layout(const table *t)
{
    json_t *layout = json_pack("{s:s, s:o, s:o, s:o}", "format", t->format, "shape", shape_list(t),
                               "columns", list_of(t->names, t->index, t->columns), "notes",
                               list_of(t->notes, 0, t->n_notes));

    if (t->index)
        json_object_set_new(layout, "index_columns", json_integer((json_int_t)t->index));
    if (t->index_apart)
        json_object_set_new(layout, "index_apart", json_true());
    if (t->row_names)
        json_object_set_new(layout, "rows", list_of(t->row_names, 0, t->rows));
    if (t->header)
        json_object_set_new(layout, "header", json_string(header_names[t->header]));
    return layout;
}

static const char *copy_string(table *t, const json_t *string)
{
    return dlf_copy_text(&t->arena, json_string_value(string), json_string_length(string));
}

/* `count` names, of which the first `unnamed` are empty. NULL if the list is. */
static const char **copy_list(table *t, const json_t *list, size_t unnamed, size_t count)
{
    const char **names = json_array_size(list) ? DLF_NEW(&t->arena, const char *, count) : NULL;

    for (size_t k = 0; names && k < count; k++)
        names[k] = k < unnamed ? "" : copy_string(t, json_array_get(list, k - unnamed));
    return names;
}

dlf_status table_from_layout(const json_t *layout, table *out, dlf_error *err)
{
    const json_t *shape = json_object_get(layout, "shape");
    const char *header = json_string_value(json_object_get(layout, "header"));
    size_t lengths[4];

    for (size_t a = 0; a < DLF_COUNT(lengths); a++)
        lengths[a] = (size_t)json_integer_value(json_array_get(shape, a));
    out->index = json_count_at(layout, "index_columns");
    out->index_apart = json_is_true(json_object_get(layout, "index_apart"));
    out->is_vector = json_array_size(shape) == 1 && !out->index;
    out->rows = lengths[0];
    out->fourth = lengths[3];
    out->depth = lengths[2] * dlf_max(out->fourth, 1);
    out->columns =
        out->index + (json_array_size(shape) == 1 ? 1 : lengths[1] * dlf_max(out->depth, 1));
    if (!out->rows || out->columns <= out->index || out->columns > LIMIT_TABLE_COLUMNS)
        return dlf_fail(err, DLF_ESTORAGE, "the record of a dataset's shape is damaged");
    out->format = copy_string(out, json_object_get(layout, "format"));
    out->names = copy_list(out, json_object_get(layout, "columns"), out->index, out->columns);
    out->row_names = copy_list(out, json_object_get(layout, "rows"), 0, out->rows);
    for (table_header kind = 0; header && kind < DLF_COUNT(header_names); kind++)
        out->header = strcmp(header, header_names[kind]) == 0 ? kind : out->header;
    return out->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

bool table_layout_is_sound(const json_t *layout, size_t rows)
{
    const json_t *shape = json_object_get(layout, "shape");
    const size_t axes = json_array_size(shape), index = json_count_at(layout, "index_columns");
    double size = 1;

    for (size_t a = 0; a < axes; a++)
        size *= fmax((double)json_integer_value(json_array_get(shape, a)), 0);
    return axes > 0 && axes <= 4 && size > 0 && index <= (axes > 2 ? 0 : LIMIT_TABLE_COLUMNS) &&
           size + (double)index * (double)rows <= LIMIT_TABLE_VALUES &&
           (size_t)json_integer_value(json_array_get(shape, 0)) == rows;
}
