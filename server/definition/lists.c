#include "server/definition/lists.h"

#include "server/definition/arrays.h"

#include <math.h>
#include <string.h>

enum { STAND_INS_TRIED = 32 };

bool check_list_keys(checker *c, const field *settings, built_model *model)
{
    const field variable = field_member(settings, "variable_length");
    const field independent = field_member(settings, "independent_rows");
    const field covariates = field_member(settings, "covariates");
    const field data = field_member(settings, "data");

    if ((variable.json && !check_flag(c, &variable, &model->lists)) ||
        (independent.json && !check_flag(c, &independent, &model->independent)))
        return false;
    if (model->lists && model->independent)
        return check_fail(c, &independent,
                          "cannot go with \"variable_length\": the number of rows is part of the "
                          "data under that, and says nothing under this. Keep one of the two");
    if (covariates.json && !model->independent)
        return check_fail(c, &covariates, "need \"independent_rows\": true");
    model->lists |= model->independent;
    return !model->lists || check_pad_lists(c, &data);
}

bool check_pad_lists(checker *c, const field *f)
{
    const size_t count = json_array_size(f->json);
    size_t longest = 1, columns = 0;

    for (size_t k = 0; k < count; k++) {
        const json_t *list = json_array_get(f->json, k);

        longest = dlf_max(longest, json_array_size(list));
        columns = dlf_max(columns, json_array_size(json_array_get(list, 0)));
    }
    const double size = (double)count * (double)longest * (double)dlf_max(columns, 1);

    if (size > LIMIT_TABLE_VALUES)
        return check_fail_limit(c, f, "padded to the longest, the number of values", size,
                                LIMIT_TABLE_VALUES);
    json_t *padding = columns ? json_array() : json_null();
    bool ok = padding != NULL;

    for (size_t j = 0; ok && j < columns; j++)
        ok = json_array_append(padding, json_null()) == 0;
    for (size_t k = 0; k < count; k++) {
        json_t *list = json_array_get(f->json, k);

        while (ok && json_is_array(list) && json_array_size(list) < longest)
            ok = json_array_append(list, padding) == 0;
    }
    json_decref(padding);
    return ok || check_memory(c, NULL);
}

bool check_holds_lists(checker *c, const field *f, const row_source *source, size_t columns)
{
    const table *t = &source->layout;

    return (t->depth ? t->depth == columns : t->columns % columns == 0) ||
           check_fail(c, f, "must hold lists whose rows have %zu values, but %s %zu", columns,
                      t->depth ? "they have" : "the length of each is",
                      t->depth ? t->depth : t->columns);
}

/* The longest of the first valid ones, which tells most of the scales. */
static bool find_stand_in(checker *c, const field *f, row_source *source, whole_data *out)
{
    const size_t size = source->layout.columns;
    double *row = dlf_vector(&c->arena, size), *best = dlf_vector(&c->arena, size);
    dlf_error err;

    if (!check_memory(c, row) || !check_memory(c, best) ||
        !check_holds_lists(c, f, source, out->columns))
        return false;
    out->observation = best;
    for (size_t r = 0; r < dlf_min(source->layout.rows, STAND_INS_TRIED); r++) {
        if (row_source_read(source, r, row, &err))
            return check_fail_with(c, f, &err);
        const size_t kept = whole_unpad(out->columns, size, row);

        if (kept != SIZE_MAX && kept > out->n_data)
            memcpy(best, row, (out->n_data = kept) * sizeof *row);
    }
    return true;
}

/* A list of no rows, or an object of such lists. */
static bool is_empty(const field *f)
{
    const char *key = NULL;
    json_t *value = NULL;

    json_object_foreach (f->json, key, value)
        if (!json_is_array(value) || json_array_size(value))
            return false;
    return json_object_size(f->json) || (json_is_array(f->json) && !json_array_size(f->json));
}

static bool check_whole_rows(checker *c, const field *f, const table *t, size_t columns)
{
    for (size_t first = 0; first < t->rows * t->columns; first += columns) {
        double row[DLF_MOST_COLUMNS];

        memcpy(row, t->values + first, columns * sizeof *row);
        for (size_t j = 0; whole_unpad(columns, columns, row) == SIZE_MAX; j++)
            if (!isfinite(row[j]))
                return check_fail_cell(
                    c, f, t, first + j,
                    "is missing, or is not a finite number, and a list's rows must be whole; leave "
                    "that row or column out, or write a value such as -99 here and in the "
                    "simulations");
    }
    return true;
}

static bool read_list(checker *c, const field *f, size_t known, whole_data *out)
{
    const table *t = check_array(c, f, (array_wish){.trusting = true});

    if (!t)
        return false;
    /* A list of single numbers may have been saved on one line. */
    const bool on_one_line = t->rows == 1 && !t->names && !t->depth &&
                             (known == 1 || (!known && t->columns > DLF_MOST_COLUMNS));

    out->columns = on_one_line ? 1 : t->columns;
    out->names = t->names;
    out->observation = t->values;
    if (out->columns > DLF_MOST_COLUMNS)
        return check_fail_limit(c, f, "the number of values in each row of a list",
                                (double)out->columns, DLF_MOST_COLUMNS);
    if (!check_whole_rows(c, f, t, out->columns))
        return false;
    out->n_data = whole_unpad(out->columns, t->rows * t->columns, t->values);
    return true;
}

static bool check_same_columns(checker *c, const field *f, const whole_data *own,
                               const whole_data *settled)
{
    return own->columns == settled->columns ||
           check_fail(c, f, "has rows of %zu values, but the stored simulations' have %zu",
                      own->columns, settled->columns);
}

bool check_list_observation(checker *c, const field *f, const built_model *model,
                            const whole_data *settled, row_source *observations, whole_data *out)
{
    static const double none[1];
    const field root = field_root(f->parent), settings = field_member(&root, "model");
    const field data = field_member(&settings, "data");
    row_source *source = model->table ? model->table->data : observations;
    const size_t known = settled ? settled->columns : source ? source->layout.depth : 0;

    *out = (whole_data){.observation = none,
                        .columns = dlf_max(known ? known : json_object_size(f->json), 1)};
    if (out->columns > DLF_MOST_COLUMNS && (known || is_empty(f)))
        return check_fail_limit(c, f, "the number of values in each row of a list",
                                (double)out->columns, DLF_MOST_COLUMNS);
    const bool ok = !f->json && source ? find_stand_in(c, model->table ? &data : f, source, out)
                                       : is_empty(f) || read_list(c, f, known, out);

    return ok && (!settled || check_same_columns(c, f, out, settled)) &&
           (!model->table || check_holds_lists(c, &data, source, out->columns));
}

static bool read_covariate(checker *c, const field *item, const whole_data *whole, size_t *column)
{
    const char *name = json_string_value(item->json);

    if (!name)
        return check_count(c, item, 0, whole->columns - 1, column);
    if (!whole->names)
        return check_fail(c, item,
                          "names a column, but the observation has no header; give its number, "
                          "counting from 0");
    *column = name_index(whole->names, whole->columns, name);
    return *column < whole->columns ||
           check_fail_unknown(c, item, "column", name, whole->names, whole->columns);
}

bool check_covariates(checker *c, const field *settings, const whole_data *whole, dlf_row_form *out)
{
    const field list = field_member(settings, "covariates");

    *out = (dlf_row_form){.columns = whole->columns};
    if (list.json && !check_list(c, &list))
        return false;
    for (size_t k = 0; k < json_array_size(list.json); k++) {
        const field item = field_item(&list, k);
        size_t column = 0;

        if (!read_covariate(c, &item, whole, &column))
            return false;
        out->given[column] = true;
        json_array_set_new(list.json, k, json_integer((json_int_t)column));
    }
    return memchr(out->given, false, out->columns) ||
           check_fail(c, &list, "are all of the columns, which leaves nothing to model");
}
