#include "server/definition/gaps.h"

#include "server/definition/arrays.h"
#include "server/formats/shape.h"

#include <string.h>

static const char per_datum[] = "as the observation has that many data";

/* Call it for each place in turn, with *passed at 0 to begin with. */
static bool is_gap(const dlf_grid *grid, size_t n_data, size_t place, size_t *passed)
{
    const bool kept = *passed < n_data && dlf_grid_place(grid, *passed) == place;

    *passed += kept;
    return !kept;
}

static void clear_gaps(const dlf_problem *problem, size_t width, double *values)
{
    const size_t size = dlf_grid_size(&problem->grid, problem->n_data);

    for (size_t k = 0, passed = 0; k < size; k++)
        if (is_gap(&problem->grid, problem->n_data, k, &passed))
            memset(values + k * width, 0, width * sizeof *values);
}

void gaps_clear_rows(const dlf_problem *problem, const table *t)
{
    if (t->rows == dlf_grid_size(&problem->grid, problem->n_data))
        clear_gaps(problem, t->columns, t->values);
}

const double *check_kept_vector(checker *c, const field *f, const dlf_problem *problem)
{
    const array_shape wanted = shape_of_grid(&problem->grid, problem->n_data);
    const table *t = check_array(c, f, (array_wish){.size = shape_size(wanted)});
    double *values = NULL;

    if (!t)
        return NULL;
    const array_shape given = shape_of_table(t);

    if (shape_fits(given, wanted)) {
        clear_gaps(problem, 1, t->values);
        values = check_finite(c, f, t) ? t->values : NULL;
    } else if (given.axes == 1 || strcmp(t->format, "matrix") == 0) {
        values = check_vector_of(c, f, t, shape_size(wanted), per_datum);
    } else {
        check_fail(c, f, "has the shape %s, but the observation has %s", shape_describe(given).text,
                   shape_describe(wanted).text);
    }
    if (values)
        dlf_grid_gather(&problem->grid, problem->n_data, values, values);
    return values;
}

/* Each gap gets a row and a column of the identity. That leaves the others' factor as it would be
 * alone, and lets a message count rows as the user does. */
const double *check_kept_square(checker *c, const field *f, const dlf_problem *problem,
                                dlf_status (*prepare)(size_t n, double *matrix, dlf_error *err))
{
    const dlf_grid *grid = &problem->grid;
    const size_t d = problem->n_data, size = dlf_grid_size(grid, d);
    const table *t = check_square_table(c, f, size, per_datum);
    dlf_error err;

    if (!t)
        return NULL;
    gaps_clear_rows(problem, t);
    for (size_t k = 0, passed = 0; k < size; k++)
        if (is_gap(&problem->grid, problem->n_data, k, &passed))
            t->values[k * size + k] = 1;
        else
            clear_gaps(problem, 1, t->values + k * size);
    if (!check_finite(c, f, t) || (prepare(size, t->values, &err) && !check_fail_with(c, f, &err)))
        return NULL;
    for (size_t i = 0; i < d; i++)
        dlf_grid_gather(grid, d, t->values + dlf_grid_place(grid, i) * size, t->values + i * d);
    return t->values;
}

/* The first place that `a` keeps and `b` misses; or SIZE_MAX. */
static size_t first_kept_only_by(const whole_data *a, const whole_data *b)
{
    const size_t size = dlf_grid_size(&a->grid, a->n_data);

    for (size_t k = 0, passed_a = 0, passed_b = 0; k < size; k++) {
        const bool kept = !is_gap(&a->grid, a->n_data, k, &passed_a);

        if (is_gap(&b->grid, b->n_data, k, &passed_b) && kept)
            return k;
    }
    return SIZE_MAX;
}

bool gaps_differ(const whole_data *a, const whole_data *b)
{
    return !a->columns && (a->n_data != b->n_data || first_kept_only_by(a, b) != SIZE_MAX);
}

bool check_derived_gaps(checker *c, const field *f, const whole_data *parent,
                        const whole_data *child, size_t invalid)
{
    const size_t filled = first_kept_only_by(child, parent);

    if (!gaps_differ(parent, child))
        return true;
    if (filled != SIZE_MAX)
        return check_fail(c, f,
                          "has a number in column %zu (from 0), where the parent's has a gap and "
                          "the stored simulations may hold anything; leave the gap, or submit a "
                          "new job",
                          filled);
    return !invalid ||
           check_fail(c, f,
                      "cannot have more gaps than the parent's: %zu of the stored simulations are "
                      "invalid and have no data, and some might be valid without those places; "
                      "submit a new job",
                      invalid);
}
