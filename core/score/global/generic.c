#include "core/score/global/generic.h"

#include "core/base/sizes.h"

enum {
    FEWEST_SAMPLED = 64,
    MOST_SAMPLED = 1024,
    VALUES_PER_STEP = 1 << 19,
    FEWEST_IN_STEP = 8,
    TASKS = 32,
    USUAL_STATISTICS = 4000, /* at most, for each channel of a series */
};

size_t dlf_generic_work_len(const dlf_generic *self)
{
    return 2 * self->blend.n_targets + dlf_blend_inputs(&self->blend) +
           dlf_statistics_work_len(&self->statistics);
}

void dlf_generic_estimate(const dlf_generic *self, size_t member, const double *data, double *work)
{
    double *inputs = work + self->blend.n_targets;

    dlf_statistics_apply(&self->statistics, data, (float *)inputs,
                         inputs + self->blend.n_targets + dlf_blend_inputs(&self->blend));
    dlf_blend_estimate(&self->blend, member, (float *)inputs, work);
}

void dlf_generic_record(dlf_generic *self, const dlf_grid *grid, size_t n_data, size_t n_targets,
                        dlf_record group)
{
    dlf_statistics_record(&self->statistics, grid, n_data, dlf_record_in(group, "statistics"));
    dlf_blend_record(&self->blend, dlf_record_in(group, "blend"));
    dlf_record_require(group,
                       self->blend.n_targets == n_targets &&
                           self->blend.n_statistics == dlf_statistics_count(&self->statistics));
}

double dlf_generic_fit_bytes(size_t count, size_t n_data, size_t n_targets)
{
    const double k = (double)n_targets;

    return 8e7 + (double)count * (4 * USUAL_STATISTICS + 18000 + 125 * k) + 2e5 * k +
           2000 * (double)n_data;
}

static size_t rows_per_step(const dlf_generic_fit *self)
{
    return dlf_clamp(VALUES_PER_STEP / self->rows.n_data, FEWEST_IN_STEP, MOST_SAMPLED);
}

dlf_status dlf_generic_fit_start(dlf_generic_fit *self, const dlf_grid *grid, size_t total,
                                 dlf_rng rng, dlf_error *err)
{
    const dlf_global_rows *rows = &self->rows;
    const size_t d = rows->n_data;
    const size_t count = self->sampled =
        dlf_min(total, dlf_max(rows_per_step(self), FEWEST_SAMPLED));
    dlf_statistics *statistics = &self->model->statistics;

    self->data = dlf_matrix(&self->arena, count, d);
    if (!self->data)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < count; k++)
        if (rows->read(rows->context, k * total / count, self->data + k * d, err))
            return err->code;
    if (!dlf_statistics_fit(statistics, self->keep, grid, d, count, self->data, rng))
        return dlf_fail_memory(err);
    self->table = dlf_arena_take(&self->arena, rows->count, dlf_statistics_count(statistics) + 1,
                                 sizeof *self->table);
    self->work_len = 8 * dlf_pieces(dlf_statistics_work_len(statistics), 8);
    self->work = dlf_matrix(&self->arena, dlf_min(TASKS, rows_per_step(self)), self->work_len);
    return self->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

static size_t rows_in_step(const dlf_generic_fit *self)
{
    return dlf_min(rows_per_step(self), self->rows.count - self->taken);
}

static void describe_rows(void *context, size_t task)
{
    const dlf_generic_fit *self = context;
    const dlf_statistics *statistics = &self->model->statistics;
    const size_t width = dlf_statistics_count(statistics) + 1;

    for (size_t k = task; k < rows_in_step(self); k += TASKS)
        dlf_statistics_apply(statistics, self->data + k * statistics->n_data,
                             self->table + (self->taken + k) * width,
                             self->work + task * self->work_len);
}

static dlf_status take_statistics(dlf_generic_fit *self, dlf_executor *executor, dlf_error *err)
{
    const dlf_global_rows *rows = &self->rows;

    for (size_t k = 0; k < rows_in_step(self); k++)
        if (rows->read(rows->context, self->taken + k, self->data + k * rows->n_data, err))
            return err->code;
    dlf_parallel_for(executor, dlf_min(TASKS, rows_in_step(self)), describe_rows, self);
    self->taken += rows_in_step(self);
    return DLF_OK;
}

dlf_status dlf_generic_fit_step(dlf_generic_fit *self, dlf_executor *executor,
                                const double **held_out, dlf_error *err)
{
    const dlf_blend_rows rows = {.count = self->rows.count,
                                 .n_families = DLF_STATISTIC_FAMILIES,
                                 .n_targets = self->rows.n_targets,
                                 .start = self->model->statistics.start,
                                 .statistics = self->table,
                                 .targets = self->rows.targets,
                                 .wanted = self->wanted,
                                 .fold = self->rows.fold};

    if (self->taken < rows.count)
        return take_statistics(self, executor, err);
    if (!self->blend)
        self->blend = dlf_blend_fit_create(&rows, self->seed, &self->model->blend, self->keep);
    return self->blend && dlf_blend_fit_step(self->blend, executor, held_out)
               ? DLF_OK
               : dlf_fail_memory(err);
}

void dlf_generic_fit_release(dlf_generic_fit *self)
{
    dlf_arena_free((dlf_arena *)self->blend);
    dlf_arena_free(&self->arena);
    *self = (dlf_generic_fit){0};
}
