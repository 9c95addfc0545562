#include "server/definition/row_source.h"

#include "core/base/sizes.h"
#include "server/definition/arrays.h"
#include "server/store/datasets.h"

#include <math.h>
#include <string.h>

enum { CHUNK_VALUES = DATASET_CHUNK_BYTES / sizeof(double) };

static bool same_columns(const table *a, const table *b)
{
    bool same = a->columns == b->columns && a->depth == b->depth && !a->names == !b->names;

    for (size_t j = 0; same && a->names && j < a->columns; j++)
        same = strcmp(a->names[j], b->names[j]) == 0;
    return same;
}

static bool add_part(checker *c, const field *name, row_source *self)
{
    table own = {0};
    source_part *part = &self->parts[self->n_parts++];

    if (!check_dataset(c, name, false, &own, &part->id))
        return false;
    part->rows = own.rows;
    if (self->n_parts == 1)
        self->layout = own;
    else if (same_columns(&own, &self->layout))
        self->layout.rows += own.rows;
    else
        return check_fail(c, name,
                          "must have the columns of the first part, with the same names; it has "
                          "%zu, and that has %zu",
                          own.columns, self->layout.columns);
    return true;
}

static bool add_parts(checker *c, const field *f, row_source *self)
{
    const field one = field_member(f, "dataset"), list = field_member(f, "datasets");
    const char *const keys[] = {list.json ? list.key : one.key, NULL};
    const size_t count = list.json ? json_array_size(list.json) : 1;

    self->parts = DLF_NEW(&c->arena, source_part, count + 1);
    if (!check_object(c, f, keys) || !check_memory(c, self->parts) ||
        (list.json && !check_list(c, &list)))
        return false;
    for (size_t k = 0; k < count; k++) {
        const field name = list.json ? field_item(&list, k) : one;

        if (!add_part(c, &name, self))
            return false;
    }
    self->chunk =
        dlf_vector(&c->arena, dlf_min(self->layout.rows * self->layout.columns, CHUNK_VALUES));
    return count ? check_memory(c, self->chunk)
                 : check_fail(c, &list, "must name at least one dataset");
}

row_source *check_rows(checker *c, const field *f)
{
    const json_t *parts = json_object_get(f->json, "datasets");
    row_source *self = DLF_NEW(&c->arena, row_source, 1);

    if (!check_memory(c, self))
        return NULL;
    self->store = c->store;
    /* A list of numbers under either key is a column of that name. */
    if (json_is_string(json_object_get(f->json, "dataset")) ||
        (parts && !json_is_number(json_array_get(parts, 0))))
        return add_parts(c, f, self) ? self : NULL;
    const table *t = check_array(c, f);

    if (t)
        self->layout = *t;
    return t ? self : NULL;
}

static dlf_status load_chunk(row_source *self, const source_part *part, size_t position,
                             dlf_error *err)
{
    if (self->size && self->id == part->id && self->position == position)
        return DLF_OK;
    txn t = txn_read(self->store, err);

    self->id = part->id;
    self->position = position;
    self->size = dlf_min(part->rows * self->layout.columns - position * CHUNK_VALUES, CHUNK_VALUES);
    datasets_values_chunk(&t, part->id, position, self->size, self->chunk);
    self->size = t.status ? 0 : self->size;
    return txn_end(&t);
}

dlf_status row_source_read(row_source *self, size_t row, double *out, dlf_error *err)
{
    const size_t d = self->layout.columns;
    const source_part *part = self->parts;

    if (row >= self->layout.rows)
        return dlf_fail(err, DLF_ESTORAGE, "the job's plan names a row that its table lacks");
    if (!part) {
        memcpy(out, self->layout.values + row * d, d * sizeof *out);
        return DLF_OK;
    }
    for (; row >= part->rows; part++)
        row -= part->rows;
    for (size_t at = row * d, end = at + d, count = 0; at < end; at += count, out += count) {
        if (load_chunk(self, part, at / CHUNK_VALUES, err))
            return err->code;
        count = dlf_min(end - at, CHUNK_VALUES - at % CHUNK_VALUES);
        memcpy(out, self->chunk + at % CHUNK_VALUES, count * sizeof *out);
    }
    return DLF_OK;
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
