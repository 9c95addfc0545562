/* JSON files. Each of pandas' layouts is turned into one that table_from_json reads. */
#include "server/base/limits.h"
#include "server/formats/table/lines.h"
#include "server/formats/table/readers.h"

#include <math.h>

static json_t *first_member(const json_t *object)
{
    return json_object_iter_value(json_object_iter((json_t *)object));
}

static bool keys_are_digits(const json_t *object)
{
    const char *key = NULL;
    json_t *value = NULL;

    json_object_foreach ((json_t *)object, key, value)
        if (!text_is_digits(text_of(key)))
            return false;
    return true;
}

/* Its values, in the order of the keys of `like`. NULL if its own are others. */
static json_t *values_of(const json_t *object, const json_t *like)
{
    json_t *list = json_array(), *value = NULL;
    const char *key = NULL;

    json_object_foreach ((json_t *)like, key, value)
        json_array_append(list, json_object_get(object, key));
    if (json_array_size(list) == json_object_size(like) &&
        json_array_size(list) == json_object_size(object))
        return list;
    json_decref(list);
    return NULL;
}

static dlf_status read_made(json_t *made, table *out, dlf_error *err)
{
    const dlf_status status = made ? table_from_json(made, out, err) : dlf_fail_memory(err);

    json_decref(made);
    return status;
}

static double read_label(const json_t *label)
{
    if (json_is_string(label) || json_is_number(label))
        return json_is_number(label) ? json_number_value(label)
                                     : table_cell(text_of(json_string_value(label)));
    dlf_bytes text = {0};

    json_write(&text, label);
    const double value = text.failed ? NAN : table_unread_cell(text_in(&text));

    dlf_bytes_free(&text);
    return value;
}

/* Puts the rows' labels before the columns, unless they only count the rows. */
static dlf_status add_index(const json_t *labels, table *t, dlf_error *err)
{
    const table old = *t;
    bool counts = true;

    for (size_t r = 0; r < json_array_size(labels); r++)
        counts &= read_label(json_array_get(labels, r)) == (double)r;
    if (counts || t->depth || json_array_size(labels) != t->rows)
        return DLF_OK;
    if (table_allocate(t, old.rows, old.columns + 1, err))
        return err->code;
    t->names = old.names ? DLF_NEW(&t->arena, const char *, t->columns) : NULL;
    for (size_t j = 0; old.names && t->names && j < t->columns; j++)
        t->names[j] = j ? old.names[j - 1] : "";
    for (size_t r = 0; r < t->rows; r++) {
        t->values[r * t->columns] = read_label(json_array_get(labels, r));
        memcpy(t->values + r * t->columns + 1, old.values + r * old.columns,
               old.columns * sizeof *old.values);
    }
    t->index = 1;
    t->index_apart = true;
    t->is_vector = false;
    return DLF_OK;
}

/* The rows are labelled by the keys of `labelled`. */
static dlf_status read_keyed(json_t *made, const json_t *labelled, table *out, dlf_error *err)
{
    json_t *labels = json_array(), *value = NULL;
    const char *key = NULL;

    json_object_foreach ((json_t *)labelled, key, value)
        json_array_append_new(labels, json_string(key));
    const dlf_status status = read_made(made, out, err) ? err->code : add_index(labels, out, err);

    json_decref(labels);
    return status;
}

/* orient="columns", the default, or orient="index". Rows have numbers for labels more often. */
static dlf_status read_nested(const json_t *outer, table *out, dlf_error *err)
{
    const json_t *first = first_member(outer);
    const bool by_row = keys_are_digits(outer) && !keys_are_digits(first);
    json_t *made = by_row ? values_of(outer, outer) : json_object(), *inner = NULL;
    const char *key = NULL;

    json_object_foreach ((json_t *)outer, key, inner) {
        json_t *values = values_of(inner, first);

        if (!values) {
            json_decref(made);
            return dlf_fail(err, DLF_EINVAL,
                            "\"%.60s\" must be an object with the same keys as the first", key);
        }
        if (by_row)
            json_decref(values);
        else
            json_object_set_new(made, key, values);
    }
    if (keys_are_digits(outer) == keys_are_digits(first))
        table_note(out, "The outer keys were taken for the columns and the inner for the rows, as "
                        "pandas writes them by default.");
    return read_keyed(made, by_row ? outer : first, out, err);
}

static const char **copy_labels(const json_t *labels, size_t count, table *t)
{
    const char **names = DLF_NEW(&t->arena, const char *, count);

    for (size_t k = 0; names && k < count; k++) {
        const json_t *label = json_array_get(labels, k);
        dlf_bytes text = {0};

        if (json_is_string(label))
            dlf_bytes_print(&text, "%s", json_string_value(label));
        else
            json_write(&text, label);
        names[k] = dlf_copy_text(&t->arena, text.data, text.failed ? 0 : text.size);
        dlf_bytes_free(&text);
    }
    return names;
}

/* orient="split", of a data frame or a series. */
static bool is_split(const json_t *json)
{
    const json_t *data = json_object_get(json, "data"), *name = json_object_get(json, "name");
    const size_t keys = 2 + (json_object_get(json, "index") != NULL);

    return json_is_array(data) && json_object_size(json) == keys &&
           (name ? !json_is_array(name)
                 : json_object_get(json, "columns") && json_is_array(json_array_get(data, 0)));
}

static dlf_status read_split(const json_t *json, table *out, dlf_error *err)
{
    const json_t *names = json_object_get(json, "columns"), *index = json_object_get(json, "index");

    if (table_from_json(json_object_get(json, "data"), out, err))
        return err->code;
    if (names && (json_array_size(names) != out->columns || out->depth))
        return dlf_fail(err, DLF_EINVAL, "there are %zu \"columns\", but the rows have %zu values",
                        json_array_size(names), out->columns);
    if (names)
        out->names = copy_labels(names, out->columns, out);
    if (out->columns == 1 && json_array_size(index) == out->rows &&
        json_is_string(json_array_get(index, 0)))
        out->row_names = copy_labels(index, out->rows, out);
    return add_index(index, out, err);
}

/* orient="table". An index that had no name is called "index" there. */
static dlf_status read_with_schema(const json_t *json, table *out, dlf_error *err)
{
    const json_t *keys = json_object_get(json_object_get(json, "schema"), "primaryKey");
    const char *key = json_string_value(json_array_get(keys, 0));

    if (table_from_json(json_object_get(json, "data"), out, err))
        return err->code;
    if (key && strcmp(key, "index") == 0 && out->columns > 1 && table_find_column(out, key) == 0) {
        out->index = 1;
        table_note_index(out);
    }
    return DLF_OK;
}

static dlf_status read_any(const json_t *json, table *out, dlf_error *err)
{
    const json_t *first = first_member(json);

    if (json_is_object(json_object_get(json, "schema")) &&
        json_is_array(json_object_get(json, "data")))
        return read_with_schema(json, out, err);
    if (is_split(json))
        return read_split(json, out, err);
    if (json_is_object(first))
        return read_nested(json, out, err);
    /* A series is a column if its labels are numbers, and one row if they are names. */
    if (json_is_number(first) || json_is_null(first))
        return keys_are_digits(json) ? read_keyed(values_of(json, json), json, out, err)
                                     : read_made(json_pack("[O]", json), out, err);
    return table_from_json(json, out, err);
}

/* Makes a list of a text that has a record on each line; else leaves `list` empty. */
static void join_lines(text_span text, dlf_bytes *list)
{
    line_reader reader = {text, 0};
    size_t records = 0;

    for (text_span l; text_length(text) <= limits[MAX_JSON].value && lines_next_raw(&reader, &l);) {
        l = text_trim(l);
        if (text_length(l) && (*l.start != '{' || l.end[-1] != '}')) {
            records = 0;
            break;
        }
        if (text_length(l))
            dlf_bytes_append(list, records++ ? "," : "[", 1);
        dlf_bytes_append(list, l.start, text_length(l));
        dlf_bytes_append(list, "\n", 1);
    }
    dlf_bytes_append(list, "]", 1);
    if (records < 2 || list->failed)
        dlf_bytes_free(list);
}

dlf_status table_from_json_file(text_span text, table *out, dlf_error *err)
{
    dlf_bytes list = {0};

    join_lines(text, &list);
    json_t *json = list.size ? json_read(list.data, list.size, err)
                             : json_read(text.start, text_length(text), err);
    const dlf_status status = json ? read_any(json, out, err) : err->code;

    for (size_t k = 1; !status && out->names && k < json_array_size(json); k++)
        if (json_object_size(json_array_get(json, k)) > out->columns) {
            table_note(out, "Record %zu has keys that the first lacks, which were not read.",
                       k + 1);
            break;
        }
    dlf_bytes_free(&list);
    json_decref(json);
    return status;
}
