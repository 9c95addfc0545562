#include "server/definition/label_sets.h"

#include "core/base/sizes.h"
#include "core/math/group.h"
#include "server/definition/row_source.h"
#include "server/formats/table/readers.h"
#include "server/store/datasets.h"

#include <math.h>

/* Release 0.2.0 kept no labels of text, so they are read again from the file that it kept. */
static void read_again(checker *c, const dataset_view *part, size_t column, double *out)
{
    dlf_bytes file = {0};
    table again = {0};
    dlf_error err;
    txn t = txn_read(c->store, &err);

    for (size_t position = 0; datasets_file_chunk(&t, part->id, position, &file); position++)
        continue;
    if (txn_end(&t) || (file.failed && dlf_fail_memory(&err)) ||
        table_read(file.data, file.size, &again, &err))
        c->cause = err;
    for (size_t r = part->first_row;
         !c->cause.code && again.rows == part->rows && again.columns == part->columns &&
         column < again.columns && r < again.rows;
         r++)
        *out++ = again.values[r * again.columns + column];
    table_free(&again);
    dlf_bytes_free(&file);
}

static double *read_column(checker *c, row_source *source, size_t column)
{
    double *values = dlf_vector(&c->arena, source->layout.rows), *next = values;

    for (size_t r = 0; check_memory(c, values) && r < source->layout.rows; r++)
        if (row_source_stored_cell(source, r, column, values + r, &c->cause))
            return NULL;
    for (size_t k = 0; values && k < source->n_parts; k++) {
        if (table_is_unhashed(*next))
            read_again(c, &source->parts[k], column, next);
        next += source->parts[k].rows - source->parts[k].first_row;
    }
    return values;
}

/* Joined tables may each count from 0 again. */
static bool is_counting(size_t count, const double *values)
{
    for (size_t r = 1; r < count; r++)
        if (!(values[r] == values[r - 1] + 1 || values[r] == 0))
            return false;
    return true;
}

/* Adds one level to the labels, and takes over its values. A level that counts says nothing beside
 * one that does not. */
static void add_level(labels *l, size_t count, double *values)
{
    const bool counting = values && is_counting(count, values);

    if (!values || (l->keys && counting && !l->counting))
        return;
    const double *outer = l->counting ? NULL : l->keys;

    l->text = table_is_text(values[0]) || (outer && l->text);
    for (size_t r = 0; r < count; r++)
        values[r] = dlf_fingerprint(2, (double[]){outer ? outer[r] : 0, values[r]});
    *l = (labels){count, values, l->text, counting};
}

labels labels_of_names(checker *c, size_t count, const char *const *names)
{
    double *values = dlf_vector(&c->arena, count);
    labels l = {0};

    for (size_t j = 0; check_memory(c, values) && j < count; j++)
        values[j] = names[j] ? table_cell(text_of(names[j])) : NAN;
    add_level(&l, count, count ? values : NULL);
    return l;
}

/* What is wrong with the array itself has been said where it was read. The caller frees `quiet`. */
static row_source *open_quietly(checker *c, const field *f, checker *quiet)
{
    *quiet = (checker){.store = c->store, .stored = true};
    row_source *source = json_is_object(f->json) || json_is_object(json_array_get(f->json, 0))
                             ? check_rows(quiet, f, (array_wish){0})
                             : NULL;

    if (!source && quiet->cause.code != DLF_EINVAL && !c->cause.code)
        c->cause = quiet->cause;
    return source;
}

labels read_header_of(checker *c, const field *f)
{
    checker quiet;
    const row_source *source = open_quietly(c, f, &quiet);
    const labels header = source && source->layout.names
                              ? labels_of_names(c, source->layout.columns, source->layout.names)
                              : (labels){0};

    checker_free(&quiet);
    return header;
}

void read_labels_of(checker *c, const field *f, labels found[KINDS])
{
    checker quiet;
    row_source *source = open_quietly(c, f, &quiet);

    memset(found, 0, KINDS * sizeof *found);
    if (source) {
        const table *t = &source->layout;
        const size_t index = source->parts ? source->parts->first_column : 0;
        double first = 0;

        for (size_t j = 0; j < index; j++)
            add_level(&found[BY_INDEX], t->rows, read_column(c, source, j));
        for (size_t j = index; t->names && !found[BY_TEXT].keys && !c->cause.code &&
                               j < (source->parts ? source->parts->columns : t->columns);
             j++)
            if (!row_source_stored_cell(source, 0, j, &first, &c->cause) && table_is_text(first))
                add_level(&found[BY_TEXT], t->rows, read_column(c, source, j));
        if (t->names && (t->rows == 1 || t->rows == t->columns))
            found[BY_HEADER] = labels_of_names(c, t->columns, t->names);
    }
    checker_free(&quiet);
}

relation relate_labels(checker *c, const labels *a, const labels *b, size_t **order)
{
    const size_t n = a->count;
    size_t shared = 0;
    dlf_groups groups;

    if (!a->keys || !b->keys || b->count != n)
        return UNRELATED;
    if (memcmp(a->keys, b->keys, n * sizeof *a->keys) == 0)
        return ALIKE;
    double *both = dlf_vector(&c->arena, 2 * n);

    *order = DLF_NEW(&c->arena, size_t, n);
    if (!check_memory(c, both) || !check_memory(c, *order))
        return UNRELATED;
    memcpy(both, a->keys, n * sizeof *both);
    memcpy(both + n, b->keys, n * sizeof *both);
    if (!check_memory(c, dlf_group(&groups, &c->arena, 2 * n, both) ? both : NULL))
        return UNRELATED;
    size_t *place = DLF_NEW(&c->arena, size_t, groups.count); /* in `a`, from 1 */
    bool repeats = false;

    for (size_t r = 0; check_memory(c, place) && r < n; r++)
        place[groups.of[r]] = r + 1;
    for (size_t r = 0; place && r < n; r++) {
        shared += place[groups.of[n + r]] > 0;
        repeats |= dlf_group_size(&groups, groups.of[n + r]) != 2;
        (*order)[r] = place[groups.of[n + r]] - 1;
    }
    return !shared ? UNRELATED : shared < n ? OVERLAPPING : repeats ? REPEATING : PERMUTED;
}
