#include "server/definition/row_source.h"

#include "core/base/sizes.h"
#include "server/definition/arrays.h"
#include "server/store/datasets.h"

#include <math.h>
#include <string.h>

enum { CHUNK_VALUES = DATASET_CHUNK_BYTES / sizeof(double), FEWEST_COUNTED = 20 };

static bool same_columns(const table *a, const table *b)
{
    bool same = a->columns == b->columns && a->depth == b->depth && a->fourth == b->fourth &&
                !a->names == !b->names;

    for (size_t j = 0; same && a->names && j < a->columns; j++)
        same = strcmp(a->names[j], b->names[j]) == 0;
    return same;
}

static bool add_part(checker *c, const field *f, row_source *self)
{
    const field name = datasets_name(f, self->n_parts);
    table own = {0};

    if (!check_dataset(c, f, self->n_parts, (array_wish){0}, false, &own,
                       &self->parts[self->n_parts]))
        return false;
    if (++self->n_parts == 1)
        self->layout = own;
    else if (same_columns(&own, &self->layout))
        self->layout.rows += own.rows;
    else
        return check_fail(c, &name,
                          "must have the columns of the first part, with the same names; it has "
                          "%zu, and that has %zu",
                          own.columns, self->layout.columns);
    return true;
}

static bool add_parts(checker *c, const field *f, array_wish wish, row_source *self)
{
    size_t largest = 0;

    self->parts = DLF_NEW(&c->arena, dataset_view, datasets_named(f));
    if (!check_memory(c, self->parts) || !check_reference(c, f, wish))
        return false;
    for (size_t k = 0; k < datasets_named(f); k++) {
        if (!add_part(c, f, self))
            return false;
        largest = dlf_max(largest, self->parts[k].rows * self->parts[k].columns);
    }
    return check_memory(c, self->chunk = dlf_vector(&c->arena, dlf_min(largest, CHUNK_VALUES)));
}

row_source *check_rows(checker *c, const field *f, array_wish wish)
{
    const field list = field_member(f, "datasets");
    row_source *self = DLF_NEW(&c->arena, row_source, 1);

    if (!check_memory(c, self))
        return NULL;
    self->store = c->store;
    if (datasets_named(f))
        return add_parts(c, f, wish, self) ? self : NULL;
    if (list.json && !json_is_number(json_array_get(list.json, 0))) {
        check_fail(c, &list, "must be a list that names at least one dataset");
        return NULL;
    }
    const table *t = check_array(c, f, wish);

    if (t)
        self->layout = *t;
    return t ? self : NULL;
}

static dlf_status load_chunk(row_source *self, const dataset_view *part, size_t position,
                             dlf_error *err)
{
    if (self->size && self->id == part->id && self->position == position)
        return DLF_OK;
    txn t = txn_read(self->store, err);

    self->id = part->id;
    self->position = position;
    self->size = dlf_min(part->rows * part->columns - position * CHUNK_VALUES, CHUNK_VALUES);
    datasets_values_chunk(&t, part->id, position, self->size, self->chunk);
    self->size = t.status ? 0 : self->size;
    return txn_end(&t);
}

/* The part that has the row, which becomes its number among those stored there. */
static const dataset_view *find_row(const row_source *self, size_t *row)
{
    const dataset_view *part = self->parts;

    for (*row += part->first_row; *row >= part->rows; *row += part->first_row)
        *row -= part++->rows;
    return part;
}

static dlf_status read_values(row_source *self, const dataset_view *part, size_t at, size_t end,
                              double *out, dlf_error *err)
{
    for (size_t count = 0; at < end; at += count, out += count) {
        if (load_chunk(self, part, at / CHUNK_VALUES, err))
            return err->code;
        count = dlf_min(end - at, CHUNK_VALUES - at % CHUNK_VALUES);
        memcpy(out, self->chunk + at % CHUNK_VALUES, count * sizeof *out);
    }
    return DLF_OK;
}

dlf_status row_source_read(row_source *self, size_t row, double *out, dlf_error *err)
{
    const size_t d = self->layout.columns;

    if (row >= self->layout.rows)
        return dlf_fail(err, DLF_ESTORAGE, "the job's plan names a row that its table lacks");
    if (!self->parts) {
        memcpy(out, self->layout.values + row * d, d * sizeof *out);
        return DLF_OK;
    }
    const dataset_view *part = find_row(self, &row);
    const size_t at = row * part->columns + part->first_column;

    if (!part->picked)
        return read_values(self, part, at, at + d, out, err);
    for (size_t j = 0; j < d; j++)
        if (read_values(self, part, at + part->picked[j], at + part->picked[j] + 1, out + j, err))
            return err->code;
    return DLF_OK;
}

dlf_status row_source_stored_cell(row_source *self, size_t row, size_t column, double *out,
                                  dlf_error *err)
{
    if (!self->parts) {
        *out = self->layout.values[row * self->layout.columns + column];
        return DLF_OK;
    }
    const dataset_view *part = find_row(self, &row);
    const size_t at = row * part->columns + column;

    *out = NAN;
    return column < part->columns ? read_values(self, part, at, at + 1, out, err) : DLF_OK;
}

bool check_counters(checker *c, const field *f, row_source *source, bool *counters)
{
    const size_t d = source->layout.columns;
    size_t left = source->layout.rows >= FEWEST_COUNTED && d > 1 ? d : 0;
    DLF_SCRATCH(arena);
    double *first = dlf_vector(&arena, 2 * d);
    dlf_error err;

    if (!check_memory(c, first))
        return false;
    for (size_t j = 0; j < d; j++)
        counters[j] = left > 0;
    for (size_t r = 0; left && r < source->layout.rows; r++) {
        double *row = r ? first + d : first;

        if (row_source_read(source, r, row, &err))
            return check_fail_with(c, f, &err);
        for (size_t j = 0; j < d; j++)
            if (counters[j] &&
                !((first[j] == 0 || first[j] == 1) && row[j] == first[j] + (double)r)) {
                counters[j] = false;
                left--;
            }
    }
    return true;
}

bool check_empty_columns(checker *c, const field *f, row_source *source, bool *empty)
{
    size_t d = source->layout.columns, left = d;
    DLF_SCRATCH(arena);
    double *row = dlf_vector(&arena, d);
    dlf_error err;

    if (!check_memory(c, row))
        return false;
    for (size_t j = 0; j < d; j++)
        empty[j] = true;
    for (size_t r = 0; left && r < source->layout.rows; r++) {
        if (row_source_read(source, r, row, &err))
            return check_fail_with(c, f, &err);
        for (size_t j = 0; j < d; j++)
            if (empty[j] && isfinite(row[j])) {
                empty[j] = false;
                left--;
            }
    }
    return true;
}
