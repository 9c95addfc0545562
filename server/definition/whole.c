#include "server/definition/whole.h"

#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

size_t whole_size(const whole_data *self)
{
    return self->columns ? self->columns : dlf_grid_size(&self->grid, self->n_data);
}

static size_t count_missing(size_t count, const double *values)
{
    size_t missing = 0;

    for (size_t j = 0; j < count; j++)
        missing += isnan(values[j]) && !table_is_text(values[j]);
    return missing;
}

size_t whole_unpad(size_t columns, size_t size, double *values)
{
    size_t kept = 0;

    for (const double *row = values; row < values + size; row += columns)
        if (count_missing(columns, row) < columns) {
            memmove(values + kept, row, columns * sizeof *row);
            kept += columns;
        }
    return dlf_all_finite(kept, values) ? kept : SIZE_MAX;
}

/* A catalogue's rows may be missing anywhere. A series may well have scattered gaps, so only its
 * end counts. */
static bool is_padded(const dlf_grid *grid, const double *values)
{
    const size_t rows = grid->shape[0], columns = dlf_grid_size(grid, 0) / rows;
    size_t empty = 0;

    for (size_t r = 0; r < rows; r++) {
        const size_t missing = count_missing(columns, values + r * columns);

        if (missing % columns || (columns == 1 && empty && !missing))
            return false;
        empty += missing > 0;
    }
    return columns <= DLF_MOST_COLUMNS && empty > 0 && empty < rows;
}

bool whole_looks_padded(const whole_data *self, const double *values)
{
    bool lacks = false;

    for (size_t i = 0; self->may_be_padded && i < self->n_data; i++)
        lacks |= isnan(values[dlf_grid_place(&self->grid, i)]);
    return lacks && is_padded(&self->grid, values);
}

bool whole_gaps_look_like_padding(const whole_data *self)
{
    DLF_SCRATCH(arena);
    double *values = self->grid.place ? dlf_vector(&arena, whole_size(self)) : NULL;

    for (size_t k = 0; values && k < whole_size(self); k++)
        values[k] = NAN;
    for (size_t i = 0; values && i < self->n_data; i++)
        values[self->grid.place[i]] = 0;
    return values && is_padded(&self->grid, values);
}

data_state whole_to_data(const whole_data *self, const dlf_problem *problem, size_t size,
                         const double *values, dlf_rng *rng, double *data)
{
    const dlf_reduction *reduction = problem->reduction;
    DLF_SCRATCH(arena);

    if (problem->rowwise.columns) {
        const size_t rows = dlf_min(size, problem->n_data - 1) / self->columns;

        data[0] = (double)rows;
        memcpy(data + 1, values, rows * self->columns * sizeof *data);
        return DATA_VALID;
    }
    if (!self->columns) {
        double *kept = reduction ? dlf_vector(&arena, self->n_data) : data;

        if (!kept)
            return DATA_NO_MEMORY;
        dlf_grid_gather(&self->grid, self->n_data, values, kept);
        values = kept;
        size = self->n_data;
    }
    if (!dlf_all_finite(size, values))
        return DATA_INVALID;
    if (reduction && !reduction->type->apply(reduction, size, values, rng, data))
        return DATA_NO_MEMORY;
    return !reduction || dlf_all_finite(reduction->size, data) ? DATA_VALID : DATA_INVALID;
}

void whole_record_shape(whole_data *self, dlf_record plan)
{
    const dlf_record group = dlf_record_in(plan, "grid");
    dlf_grid *grid = &self->grid;

    if (dlf_record_has(group, "columns", self->columns > 0))
        dlf_record_size(group, "columns", &self->columns);
    if (dlf_record_has(group, "may_be_padded", self->may_be_padded))
        dlf_record_flag(group, "may_be_padded", &self->may_be_padded);
    if (!dlf_record_require(group, self->columns <= DLF_MOST_COLUMNS) ||
        !dlf_record_has(group, "shape", grid->axes > 0))
        return;
    const size_t axes = dlf_record_rows(group, "shape", grid->axes);

    if (!dlf_record_require(group, axes <= DLF_MOST_AXES))
        return;
    grid->axes = axes;
    dlf_record_array(group, "shape", DLF_SIZES, axes, 1, grid->shape);
    if (!dlf_record_has(group, "place", grid->place != NULL))
        return;
    const size_t size = dlf_grid_size(grid, self->n_data);

    self->n_data = dlf_record_rows(group, "place", self->n_data);
    grid->place = dlf_record_take(group, "place", DLF_SIZES, self->n_data, 1, grid->place);
    for (size_t i = 0; grid->place && i < self->n_data; i++)
        dlf_record_require(group, grid->place[i] < size);
}

void whole_record(whole_data *self, dlf_record plan)
{
    whole_record_shape(self, plan);
    self->reduction.columns = self->columns;
    self->reduction.grid = self->grid;
    dlf_reduction_record(&self->reduction, dlf_record_in(plan, "reduction"));
}
