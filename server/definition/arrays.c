#include "server/definition/arrays.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"
#include "server/formats/shape.h"

#include <math.h>
#include <string.h>

static const table *read_array(checker *c, const field *f, array_wish wish)
{
    table *t = DLF_NEW(&c->arena, table, 1);
    const json_t *first_member = json_object_iter_value(json_object_iter(f->json));
    dlf_error err;

    if (!check_memory(c, t))
        return NULL;
    if (datasets_named(f) && json_object_get(f->json, "datasets")) {
        check_fail(c, f,
                   "must be one dataset; only a table's data and \"observations\" have parts");
        return NULL;
    }
    if (json_is_array(f->json) || json_is_array(first_member)) {
        t->arena = c->arena;
        const dlf_status status = table_from_json(f->json, t, &err);

        c->arena = t->arena;
        return !status || check_fail_with(c, f, &err) ? t : NULL;
    }
    if (json_is_object(f->json))
        return check_reference(c, f, wish) &&
                       check_dataset(c, f, 0, wish, true, t, &(dataset_view){0})
                   ? t
                   : NULL;
    check_fail(c, f, "%s a list of numbers, or {\"dataset\": NAME}",
               f->json ? "must be" : "is required, and must be");
    return NULL;
}

const table *check_array(checker *c, const field *f, array_wish wish)
{
    const table *t = read_array(c, f, wish);

    if (!t || t->rows == 1 || shape_of_row(t).axes < DLF_MOST_AXES)
        return t;
    check_fail(c, f, "must have at most three dimensions, but is %zu x %s", t->rows,
               shape_describe(shape_of_row(t)).text);
    return NULL;
}

const table *check_table(checker *c, const field *f, array_wish wish)
{
    const table *t = check_array(c, f, wish);

    if (!t || !t->depth)
        return t;
    check_fail(c, f, "must have at most two dimensions, but is %zu x %zu x %zu", t->rows,
               t->columns / t->depth, t->depth);
    return NULL;
}

bool check_fail_cell(checker *c, const field *f, const table *t, size_t k, const char *fault)
{
    const size_t depth = t->depth ? t->depth : 1;
    const size_t index[] = {k / t->columns, k % t->columns / depth, k % depth};
    field cell = *f;

    for (size_t a = 0; a < DLF_COUNT(index) && json_is_array(cell.json); a++)
        cell = field_item(&cell, index[a]);
    return t->depth
               ? check_fail(c, &cell, "row %zu, column %zu, value %zu %s", index[0] + 1,
                            index[1] + 1, index[2] + 1, fault)
               : check_fail(c, &cell, "row %zu, column %zu %s", index[0] + 1, index[1] + 1, fault);
}

bool check_finite(checker *c, const field *f, const table *t)
{
    for (size_t k = 0; k < t->rows * t->columns; k++)
        if (!isfinite(t->values[k]))
            return check_fail_cell(c, f, t, k, "is missing, or is not a finite number");
    return true;
}

double *check_vector_of(checker *c, const field *f, const table *t, size_t count,
                        const char *reason)
{
    const size_t size = t->rows * t->columns;
    /* A column such as 2, 5, 1, 4, 3 also reads as a 2 x 2 matrix that opens with its size. */
    const bool sized = strcmp(t->format, "matrix") == 0 && size + 1 == count;
    double *values = NULL;

    if (!sized && t->rows > 1 && t->columns > 1)
        check_fail(c, f, "must be one row or column of %zu numbers, %s, but is %zu x %zu", count,
                   reason, t->rows, t->columns);
    else if (!sized && size != count)
        check_fail(c, f, "must have %zu numbers, %s, but has %zu", count, reason, size);
    else if (check_finite(c, f, t))
        check_memory(c, values = dlf_vector(&c->arena, count));
    for (size_t i = 0; values && i < count; i++)
        values[i] = sized && i == 0 ? (double)t->rows : t->values[i - sized];
    return values;
}

double *check_vector(checker *c, const field *f, size_t count, bool scalar, const char *reason)
{
    if (!scalar || !json_is_number(f->json)) {
        const table *t = check_table(c, f, (array_wish){.size = count});

        return t ? check_vector_of(c, f, t, count, reason) : NULL;
    }
    double *values = dlf_vector(&c->arena, count);

    for (size_t i = 0; values && i < count; i++)
        values[i] = json_number_value(f->json);
    return check_memory(c, values) ? values : NULL;
}

const table *check_square_table(checker *c, const field *f, size_t n, const char *reason)
{
    if (n > LIMIT_COVARIANCE_ORDER) {
        check_fail_limit(c, f, "the order of this matrix", (double)n, LIMIT_COVARIANCE_ORDER);
        return NULL;
    }
    const table *t = check_table(c, f, (array_wish){.rows = n});

    if (!t)
        return NULL;
    if (t->rows == n && t->columns == n)
        return t;
    if (t->is_vector && t->values[0] == (double)n)
        check_fail(c, f,
                   "opens with the size %zu, so %zu values must follow, but %zu do; was the file "
                   "cut short?",
                   n, n * n, t->rows - 1);
    else
        check_fail(c, f, "must be a %zu x %zu matrix, %s, but is %zu x %zu", n, n, reason, t->rows,
                   t->columns);
    return NULL;
}

double *check_square(checker *c, const field *f, size_t n, const char *reason)
{
    const table *t = check_square_table(c, f, n, reason);

    return t && check_finite(c, f, t) ? t->values : NULL;
}
