#include "server/definition/datasets.h"

#include "core/base/sizes.h"
#include "server/store/datasets.h"

/* A list of numbers under either key is a column of that name. */
size_t datasets_named(const field *f)
{
    const json_t *parts = json_object_get(f->json, "datasets");

    if (json_is_string(json_array_get(parts, 0)))
        return json_array_size(parts);
    return json_is_string(json_object_get(f->json, "dataset"));
}

field datasets_name(const field *f, size_t part)
{
    const field list = field_member(f, "datasets");

    return list.json ? field_item(&list, part) : field_member(f, "dataset");
}

/* Each array that names a dataset gets a copy, so the sum is checked before the next is made. */
static void load_within_limit(const checker *c, txn *t, const dataset_record *record, table *out)
{
    const double bytes = sizeof(double) * (double)(c->dataset_values + out->rows * out->columns);

    if (!c->stored && bytes > (double)limits[MAX_MEMORY].value)
        t->status =
            limit_fail(t->err, MAX_MEMORY,
                       "with this one, the memory for the job's datasets, in bytes,", bytes);
    datasets_load(t, record, out);
}

static bool open_dataset(checker *c, const field *name_field, bool with_values, table *out,
                         int64_t *id)
{
    const char *name = NULL;
    dataset_record record;
    dlf_error err;

    if (!check_text(c, name_field, DATASET_NAME_SIZE - 1, &name))
        return false;
    txn t = txn_read(c->store, &err);

    /* The table borrows the checker's arena, and hands it back with its blocks added. */
    out->arena = c->arena;
    if (!(c->stored ? datasets_find_any : datasets_find)(&t, name, &record))
        txn_fail(&t, DLF_EINVAL, "there is no dataset \"%s\"; upload it with PUT /v1/datasets/%s",
                 name, name);
    else if (!(t.status = table_from_layout(record.layout, out, &err)) && with_values)
        load_within_limit(c, &t, &record, out);
    c->arena = out->arena;
    json_decref(record.layout);
    if (txn_end(&t))
        return check_fail_with(c, name_field, &err);
    *id = record.id;
    c->dataset_values += with_values ? out->rows * out->columns : 0;
    for (size_t k = 0; k < c->n_datasets; k++)
        if (c->datasets[k] == record.id)
            return true;
    if (c->n_datasets == CHECK_MOST_DATASETS)
        return check_fail_limit(c, name_field, "the number of datasets", CHECK_MOST_DATASETS + 1,
                                CHECK_MOST_DATASETS);
    c->datasets[c->n_datasets++] = record.id;
    return true;
}

static bool is_doubtful(const table *t)
{
    return t->header == HEADER_POSSIBLE || t->header == HEADER_LIKELY;
}

/* Any text with no header can be told that it has one, and a released dataset too. */
static bool may_lose_row(const table *t)
{
    return !t->names && t->header != HEADER_NUMBERS && t->rows > 1 &&
           strcmp(t->format, "text") == 0;
}

static size_t index_meant(const field *f, const table *t)
{
    const json_t *index = json_object_get(f->json, "index");

    if (json_is_true(index) && t->columns > 1 && !t->depth)
        return dlf_max(t->index, 1);
    return json_is_false(index) ? 0 : t->index;
}

array_census check_census(checker *c, const field *f)
{
    const json_t *header = json_object_get(f->json, "header");
    const json_t *member = json_object_iter_value(json_object_iter(f->json));
    const json_t *first = json_array_get(f->json, 0);
    const size_t picks = json_array_size(json_object_get(f->json, "columns"));
    checker quiet = {.store = c->store};
    array_census census = {0};

    if (!datasets_named(f) && json_is_array(member))
        return (array_census){.rows = json_array_size(member), json_object_size(f->json)};
    if (first)
        return (array_census){.rows = json_array_size(f->json),
                              dlf_max(json_array_size(first) + json_object_size(first), 1) *
                                  dlf_max(json_array_size(json_array_get(first, 0)), 1)};
    for (size_t k = 0; k < dlf_min(datasets_named(f), CHECK_MOST_DATASETS); k++) {
        const field name = datasets_name(f, k);
        table t = {0};

        if (!open_dataset(&quiet, &name, false, &t, &(int64_t){0}))
            break;
        census.rows += t.rows - (json_is_true(header) && may_lose_row(&t));
        census.columns = picks ? picks : t.columns - index_meant(f, &t);
        census.doubtful += !json_is_boolean(header) && is_doubtful(&t);
        census.likely |= census.doubtful && t.header == HEADER_LIKELY;
    }
    checker_free(&quiet);
    return census;
}

size_t census_size(array_census census)
{
    return census.doubtful ? 0 : census.rows * census.columns;
}

size_t census_common_rows(array_census a, array_census b)
{
    const size_t fewer_a = a.rows - a.doubtful, fewer_b = b.rows - b.doubtful;

    if (fewer_a == fewer_b && (a.likely || b.likely))
        return fewer_a;
    return a.rows != b.rows && (fewer_a == b.rows || fewer_a == fewer_b) ? fewer_a : a.rows;
}

bool check_reference(checker *c, const field *f, array_wish wish)
{
    const char *const keys[] = {json_object_get(f->json, "datasets") ? "datasets" : "dataset",
                                "header", "index", "columns", NULL};
    const field index = field_member(f, "index");
    field header = field_member(f, "header");

    if (!check_object(c, f, keys) || (header.json && !check_flag(c, &header, &(bool){0})) ||
        (index.json && !check_flag(c, &index, &(bool){0})))
        return false;
    const array_census census = check_census(c, f);
    const size_t fewer = census.rows - census.doubtful;
    const bool is_header = wish.rows ? fewer == wish.rows : fewer * census.columns == wish.size;

    if (!census.doubtful)
        return true;
    if (census.likely && !wish.rows && !wish.size && !wish.trusting &&
        !check_rule(c, f,
                    "its first row counts from 0, so it could be the columns' numbers, as pandas "
                    "writes them, or data; beside \"dataset\", put \"header\": true to pass it "
                    "over, or \"header\": false to keep it"))
        return false;
    field_default(&header, json_boolean(is_header));
    return true;
}

/* Keeps the table's index, and then the columns that the list names, in the list's order. */
static bool pick_columns(checker *c, const field *list, table *t, dataset_view *view)
{
    const table old = *t;
    const size_t count = json_array_size(list->json);

    if (!check_list(c, list))
        return false;
    if (!t->names || !count || count > t->columns - t->index)
        return check_fail(c, list, "%s",
                          t->names ? "must name some of the dataset's columns"
                                   : "cannot name any, since the dataset has no header");
    size_t *picked = DLF_NEW(&c->arena, size_t, t->columns);

    t->columns = t->index + count;
    t->is_vector = t->columns == 1;
    t->names = DLF_NEW(&c->arena, const char *, t->columns);
    t->values = old.values ? dlf_matrix(&c->arena, t->rows, t->columns) : NULL;
    if (!check_memory(c, c->arena.failed ? NULL : picked))
        return false;
    for (size_t j = 0; j < t->columns; j++) {
        const field item = field_item(list, j - t->index);
        const char *name = "";

        if (j >= t->index && !check_text(c, &item, SIZE_MAX, &name))
            return false;
        picked[j] = j < t->index ? j : table_find_column(&old, name);
        if (picked[j] == old.columns)
            return check_fail_unknown(c, &item, "column", name, old.names, old.columns);
        t->names[j] = old.names[picked[j]];
        for (size_t r = 0; old.values && t->values && r < t->rows; r++)
            t->values[r * t->columns + j] = old.values[r * old.columns + picked[j]];
    }
    view->picked = picked;
    return true;
}

bool check_dataset(checker *c, const field *f, size_t part, array_wish wish, bool with_values,
                   table *out, dataset_view *view)
{
    const field name = datasets_name(f, part), columns = field_member(f, "columns");

    if (!open_dataset(c, &name, with_values, out, &view->id))
        return false;
    out->index = index_meant(f, out);
    *view = (dataset_view){view->id,
                           out->rows,
                           out->columns,
                           json_is_true(json_object_get(f->json, "header")) && may_lose_row(out),
                           wish.with_index ? 0 : out->index,
                           NULL};
    /* Only a likely header has had a note of its own, when it was uploaded. */
    if (view->first_row && out->header == HEADER_POSSIBLE && part == 0)
        check_note(c, "The first row of %s was taken for the columns' numbers, not for data.",
                   f->pointer);
    table_trim(out, view->first_row, view->first_column);
    return !columns.json || pick_columns(c, &columns, out, view);
}
