#include "core/score/global/sample.h"

#include "core/base/sizes.h"
#include "core/learn/ridge.h"

#include <math.h>
#include <string.h>

enum { MOST_ROWS = 4096, FEWEST_ROWS = 32, MOST_VALUES = 1 << 23 };

size_t dlf_global_sample_size(size_t count, size_t n_data)
{
    return dlf_min(count, dlf_clamp(MOST_VALUES / n_data, FEWEST_ROWS, MOST_ROWS));
}

void dlf_take_columns(size_t count, size_t n_data, const double *data, double *columns)
{
    const size_t n = dlf_min(n_data, DLF_COLUMNS_JUDGED);

    for (size_t j = 0; j < count * n; j++)
        columns[j] = data[j / n * n_data + j % n * n_data / n];
}

void dlf_append_squares(size_t n, float *x)
{
    for (size_t i = 0; i < n; i++)
        x[n + i] = (x[i] * x[i] - 1) * (float)M_SQRT1_2;
}

/* The held-out loss for each row in nats, up to a constant; NaN if out of memory. Sets *of_first to
 * that of the first target of each pair. */
static double loss_under(dlf_scaling_kind kind, bool squares, const dlf_global_sample *s,
                         size_t n_targets, size_t n, const double *columns, dlf_executor *executor,
                         double *of_first)
{
    DLF_SCRATCH(arena);
    double *scaled = dlf_matrix(&arena, s->count, n), *errors = dlf_vector(&arena, n_targets);
    float *x = DLF_NEW(&arena, float, s->count * 2 * n);
    dlf_ridge_rows rows = {s->count,  squares ? 2 * n : n, 2 * n,
                           n_targets, .y = s->targets,     s->fold};
    dlf_scaling scaling;
    double loss = 0;

    if (arena.failed || !dlf_scaling_fit(&scaling, &arena, kind, s->count, n, columns))
        return NAN;
    dlf_scale(&scaling, s->count, columns, scaled);
    for (size_t j = 0; j < s->count * n; j++)
        x[j / n * 2 * n + j % n] = (float)scaled[j];
    for (size_t r = 0; r < s->count; r++)
        dlf_append_squares(n, x + r * 2 * n);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        rows.x[f] = x;
    if (!dlf_ridge(&rows, executor, NULL, errors))
        return NAN;
    *of_first = 0;
    for (size_t t = 0; t < n_targets; t++) {
        loss += errors[t] = log(fmax(errors[t], 1e-14)) / 2;
        *of_first += t % 2 ? 0 : errors[t];
    }
    return loss;
}

/* DLF_SCALINGS if out of memory. */
static dlf_scaling_kind choose_kind(dlf_global_sample *s, const dlf_global_rows *rows,
                                    dlf_executor *executor)
{
    const size_t d = rows->n_data, n = dlf_min(d, DLF_COLUMNS_JUDGED);
    const double needed = dlf_asinh_nats_needed / (double)dlf_min(s->count, rows->independent);
    DLF_SCRATCH(arena);
    double *columns = dlf_matrix(&arena, s->count, n), least = INFINITY, plain = 0, own = 0;
    dlf_scaling_kind best = DLF_AS_THEY_ARE;

    if (!columns)
        return DLF_SCALINGS;
    dlf_take_columns(s->count, d, s->data, columns);
    for (dlf_scaling_kind kind = DLF_AS_THEY_ARE; kind < DLF_SCALINGS; kind++) {
        const double loss = loss_under(kind, false, s, rows->n_targets, n, columns, executor, &own);

        if (isnan(loss))
            return DLF_SCALINGS;
        if (loss < least - needed) {
            least = loss;
            best = kind;
            plain = own;
        }
    }
    /* Squares would always help with a parameter's own square, which is no reason to take them. */
    s->squares = n == d &&
                 !isnan(loss_under(best, true, s, rows->n_targets, n, columns, executor, &own)) &&
                 own < plain - fmax(needed, dlf_squares_nats_needed);
    return best;
}

dlf_status dlf_global_sample_take(dlf_global_sample *self, const dlf_global_rows *rows,
                                  dlf_executor *executor, dlf_arena *keep, dlf_scaling *scaling,
                                  dlf_error *err)
{
    const size_t d = rows->n_data, k = rows->n_targets;
    const size_t count = self->count = dlf_global_sample_size(rows->count, d);

    self->data = dlf_matrix(&self->arena, count, d);
    self->targets = dlf_matrix(&self->arena, count, k);
    self->fold = DLF_NEW(&self->arena, size_t, count);
    if (self->arena.failed)
        return dlf_fail_memory(err);
    for (size_t r = 0; r < count; r++) {
        const size_t row = r * rows->count / count;

        if (rows->read(rows->context, row, self->data + r * d, err))
            return err->code;
        memcpy(self->targets + r * k, rows->targets + row * k, k * sizeof(double));
        self->fold[r] = rows->fold[row];
    }
    self->kind = choose_kind(self, rows, executor);
    return self->kind < DLF_SCALINGS &&
                   dlf_scaling_fit(scaling, keep, self->kind, count, d, self->data)
               ? DLF_OK
               : dlf_fail_memory(err);
}
