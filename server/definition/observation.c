#include "server/definition/observation.h"

#include "server/definition/arrays.h"
#include "server/formats/shape.h"

#include <math.h>
#include <string.h>

static const char per_datum[] = "as the model has that many data";

const double *check_built_in_observation(checker *c, const field *f, const built_model *model)
{
    const table *t = check_table(c, f, (array_wish){.size = model->n_data});

    if (!t)
        return NULL;
    for (size_t k = 0; k < t->rows * t->columns; k++)
        if (isnan(t->values[k]) && !table_is_text(t->values[k])) {
            check_fail_cell(c, f, t, k,
                            "is missing, but only a remote or prerun model may have gaps; take "
                            "that datum out of the model too");
            return NULL;
        }
    if (t->rows == model->data_rows && t->rows * t->columns == model->n_data)
        return check_finite(c, f, t) ? t->values : NULL;
    return check_vector_of(c, f, t, model->n_data, per_datum);
}

/* A job that is stored was accepted with whatever it has. */
static bool check_cells(checker *c, const field *f, const table *t)
{
    for (size_t k = 0; !c->stored && k < t->rows * t->columns; k++)
        if (isinf(t->values[k]) || table_is_text(t->values[k]))
            return check_fail_cell(c, f, t, k,
                                   "is not a finite number; if it is missing, write null, or NaN "
                                   "in a file");
    return true;
}

static double *read_by_name(checker *c, const field *f, const table *t, const char *const *names)
{
    double *values = dlf_vector(&c->arena, t->columns);

    for (size_t j = 0; check_memory(c, values) && j < t->columns; j++) {
        const size_t column = table_find_column(t, names[j]);

        if (column == t->columns) {
            check_fail_unknown(c, f, "column for the table's", names[j], t->names, t->columns);
            return NULL;
        }
        values[j] = t->values[column];
    }
    return values;
}

/* The whole observation in the order of a table's data. One row under a header, or one column
 * beside labels, is matched to them by name. `shape` comes as the observation's own, and leaves as
 * the data's. */
static double *match_table(checker *c, const field *f, const table *t, const built_model *model,
                           array_shape *shape)
{
    const array_shape given = *shape, rows = model->data_shape;

    if (t->names && model->data_names && t->rows == 1 && t->columns == model->n_data)
        return read_by_name(c, f, t, model->data_names);
    if (t->row_names && model->data_names && t->columns == 1 && t->rows == model->n_data)
        return read_by_name(
            c, f, &(table){.rows = 1, .columns = t->rows, .names = t->row_names, t->values},
            model->data_names);
    if (shape_fits(given, rows) || shape_fits(rows, given)) {
        *shape = given.axes > 1 ? given : rows;
        return t->values;
    }
    if (given.axes == 1 || strcmp(t->format, "matrix") == 0) {
        *shape = rows;
        return check_vector_of(c, f, t, model->n_data,
                               rows.axes == 1
                                   ? "as the model has that many data and no \"variable_length\""
                                   : per_datum);
    }
    check_fail(c, f, "has the shape %s, but each of the table's simulations has %s%s",
               shape_describe(given).text, shape_describe(rows).text,
               shape_differs_in_length(given, rows) ? "; " ADVICE_ON_LENGTH : "");
    return NULL;
}

/* Another size is left for whoever compares the two jobs. */
static bool keep_shape(checker *c, const field *f, const dlf_grid *settled, array_shape *shape)
{
    const size_t size = shape_size(*shape);
    const array_shape was = shape_of_grid(settled, size);

    if (shape_size(was) != size)
        return true;
    if (was.axes > 1 && !shape_fits(*shape, was) &&
        !check_rule(c, f, "has the shape %s, but the stored simulations have %s",
                    shape_describe(*shape).text, shape_describe(was).text))
        return false;
    *shape = was;
    return true;
}

/* Closes the gaps in `whole`, which becomes the problem's observation. */
static bool lay_out(checker *c, const field *f, array_shape shape, double *whole,
                    dlf_problem *problem)
{
    const size_t size = shape_size(shape);
    size_t kept = 0;

    for (size_t k = 0; k < size; k++)
        kept += !isnan(whole[k]);
    if (!kept)
        return check_fail(c, f, "all of its %zu data are missing; at least one must be a number",
                          size);
    if (kept < size) {
        size_t *place = DLF_NEW(&c->arena, size_t, kept);

        if (!check_memory(c, place))
            return false;
        problem->grid.place = place;
        for (size_t k = 0; k < size; k++)
            if (!isnan(whole[k]))
                *place++ = k;
    }
    if (kept < size || shape.axes > 1) {
        problem->grid.axes = shape.axes;
        memcpy(problem->grid.shape, shape.length, sizeof shape.length);
    }
    dlf_grid_gather(&problem->grid, kept, whole, whole);
    problem->n_data = kept;
    problem->observation = whole;
    return true;
}

/* Whether each of the table's `count` columns that the grid keeps has any numbers. */
static bool check_columns(checker *c, const field *f, const built_model *model,
                          const dlf_grid *grid, size_t count)
{
    const field root = field_root(f->parent), settings = field_member(&root, "model");
    const field source = field_member(&settings, "data");
    bool *empty = DLF_NEW(&c->arena, bool, model->n_data);

    if (c->stored)
        return true;
    if (!check_memory(c, empty) || !check_empty_columns(c, &source, model->table->data, empty))
        return false;
    for (size_t i = 0; i < count; i++)
        if (empty[dlf_grid_place(grid, i)])
            return check_rule(
                c, &source,
                "column %zu has no numbers, which makes every row invalid; remove it, or "
                "leave a gap there in the observation; or, if the rows are padded lists, give the "
                "model \"variable_length\": true",
                dlf_grid_place(grid, i) + 1);
    return true;
}

/* A column that only counts a table's rows is no datum, and in a sorted table it would pass for a
 * perfect one. It becomes a gap in `whole`; or, if the observation is too short to be whole, an
 * error. */
static bool leave_out_counters(checker *c, const field *f, const built_model *model, double *whole)
{
    bool *counters = DLF_NEW(&c->arena, bool, model->n_data);

    if (!check_memory(c, counters) || !check_counters(c, f, model->table->data, counters))
        return false;
    if (!whole)
        return !counters[0] ||
               check_rule(c, f,
                          "is narrower than the table's data, whose first column only counts the "
                          "rows; to pass that over, put \"index\": true beside their \"dataset\"");
    for (size_t j = 0; j < model->n_data; j++)
        if (counters[j] && !isnan(whole[j])) {
            whole[j] = NAN;
            check_note(c, "Column %zu of the table's data only counts the rows, and was left out.",
                       j + 1);
        }
    return true;
}

static array_wish expected_size(checker *c, const field *f, const built_model *model,
                                const dlf_grid *settled)
{
    const field root = field_root(f->parent), compression = field_member(&root, "compression");
    const field mean = field_member(&compression, "mean");

    if (model->table || (settled && settled->axes))
        return (array_wish){.size = model->table ? model->n_data : dlf_grid_size(settled, 0)};
    return (array_wish){.size = census_size(check_census(c, &mean))};
}

void check_black_box_observation(checker *c, const field *f, const built_model *model,
                                 const dlf_grid *settled, const catalogue *observations,
                                 dlf_problem *problem)
{
    const table *t = f->json ? check_array(c, f, expected_size(c, f, model, settled))
                             : check_stand_in(c, f, model, observations);

    if (!t || !check_cells(c, f, t))
        return;
    array_shape shape = shape_of_table(t);

    /* A column of labels is the likeliest reason for a table to be the wider. */
    if (model->table && shape_size(shape) < model->n_data &&
        !(check_columns(c, f, model, &(dlf_grid){0}, model->n_data) &&
          leave_out_counters(c, f, model, NULL)))
        return;
    double *whole = model->table ? match_table(c, f, t, model, &shape) : t->values;

    /* A stored job with no gaps was planned with all its columns. */
    if (whole && model->table && !(c->stored && settled && !settled->place) &&
        !leave_out_counters(c, f, model, whole))
        return;
    const bool cut = whole && observations && observations->size == shape_size(shape);

    for (size_t k = 0; cut && k < shape_size(shape); k++)
        whole[k] = observations->empty[k] ? NAN : whole[k];
    if (whole && (!settled || keep_shape(c, f, settled, &shape)) &&
        lay_out(c, f, shape, whole, problem) && model->table)
        check_columns(c, f, model, &problem->grid, problem->n_data);
}

/* Only the first rows are looked at, since a list that is padded is so nearly everywhere. */
void check_padding(checker *c, const field *settings, const built_model *model, whole_data *whole)
{
    enum { ROWS_SEEN = 200 };

    const field data = field_member(settings, "data");
    DLF_SCRATCH(arena);
    dlf_error err;

    whole->may_be_padded =
        !field_member(settings, "variable_length").json && whole_gaps_look_like_padding(whole);
    double *row = whole->may_be_padded && model->table ? dlf_vector(&arena, model->n_data) : NULL;

    for (size_t r = 0; row && r < dlf_min(model->table->rows.count, ROWS_SEEN); r++)
        if (row_source_read(model->table->data, r, row, &err)
                ? !check_fail_with(c, &data, &err)
                : whole_looks_padded(whole, row) &&
                      !check_rule(c, &data, "simulation %zu " ADVICE_ON_PADDING, r + 1))
            return;
}
