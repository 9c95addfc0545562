/* Runs a raw model's networks. */
#include "core/math/kernel.h"
#include "core/math/vector.h"
#include "core/raw/model.h"

#include <string.h>

static const float largest_residual = 8, value_of_atom = -4, regressor_scale = 0.3F;

size_t dlf_raw_work_len(const dlf_raw_model *model)
{
    const dlf_mlp mlp = dlf_raw_mlp(model, DLF_CONDITIONAL);
    const size_t sums = DLF_LANES * dlf_pieces(2 * model->layout.columns, DLF_LANES);

    return (mlp.inputs + dlf_raw_regressors(model)) * DLF_HEAD_BATCH +
           dlf_mlp_work_len(mlp, DLF_HEAD_BATCH) + sums;
}

/* out[count] = table[index[count] * stride]. The count is a multiple of DLF_LANES.
 * Neighbouring places are far cheaper to copy. */
DLF_KERNEL static float *pick(size_t count, const uint32_t *index, uint32_t stride,
                              const float *table, float *restrict out)
{
    for (const uint32_t *end = index + count; index < end; index += DLF_LANES, out += DLF_LANES) {
        uint32_t scattered = stride - 1;

        for (uint32_t b = 0; b < DLF_LANES; b++)
            // NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): lanes are whole
            scattered |= index[b] - index[0] - b;
        if (!scattered)
            memcpy(out, table + index[0], DLF_LANES * sizeof *out);
        for (size_t b = 0; scattered && b < DLF_LANES; b++)
            out[b] = table[(size_t)index[b] * stride];
    }
    return out;
}

/* The same from a table with a number for each datum. */
static float *pick_data(const dlf_raw_batch *batch, const float *table, float *out)
{
    if (!batch->straight)
        return pick(batch->count, batch->datum, 1, table, out);
    memcpy(out, table + batch->datum[0], batch->count * sizeof *out);
    return out + batch->count;
}

/* Returns the end of what it wrote. */
DLF_KERNEL static float *describe(const dlf_raw_model *m, const float *own,
                                  const dlf_raw_rows *rows, const dlf_raw_batch *batch, float *x)
{
    const size_t count = batch->count, d = m->n_data;
    float *sum = x + m->embedding * count, *phi = sum + count, slope[DLF_HEAD_BATCH];

    memset(x, 0, (m->embedding + 1) * count * sizeof *x);
    for (size_t k = 0; own && k < m->embedding; k++)
        pick_data(batch, own + k * d, x + k * count);
    x = phi;
    for (size_t a = 0; a < 2 * m->n; a++, x += count)
        for (size_t b = 0; b < count; b += DLF_LANES)
            for (size_t k = 0; k < DLF_LANES; k++)
                x[b + k] = rows->phi[batch->row[b] * (2 * m->n) + a];
    for (size_t a = 0; own && a < m->n; a++) {
        pick_data(batch, own + (m->embedding + a) * d, slope);
        for (size_t b = 0; b < count; b++)
            sum[b] += slope[b] * phi[a * count + b];
    }
    for (size_t k = 0; k < m->layout.n_features; k++)
        x = pick_data(batch, m->layout.features + k * d, x);
    return x;
}

/* x[DLF_CONTEXT][count], which ends with the marginal's mean and log sd; and regressors[][count].
 */
DLF_KERNEL static void add_context(const dlf_raw_model *m, const dlf_raw_rows *rows,
                                   const dlf_raw_batch *batch, const uint32_t *place, float *x,
                                   float *regressors)
{
    const size_t count = batch->count, d = m->n_data, lags = m->layout.n_lags;

    memset(x, 0, DLF_CONTEXT * count * sizeof *x);
    for (size_t k = 0; k < lags; k++) {
        const uint32_t *neighbour = m->layout.neighbour + k * d;

        if (batch->straight)
            pick(count, neighbour + batch->datum[0], 1, rows->z + batch->row[0] * (d + 1),
                 regressors + k * count);
        for (size_t b = 0; !batch->straight && b < count; b += DLF_LANES) {
            const float *z = rows->z + batch->row[b] * (d + 1);

            for (size_t lane = b; lane < b + DLF_LANES; lane++)
                regressors[k * count + lane] = z[neighbour[batch->datum[lane]]];
        }
        for (size_t b = 0; k < DLF_NEAR_VALUES && b < count; b++) {
            const size_t other = neighbour[batch->datum[b]], at = batch->row[b] * d + other;

            x[(DLF_NEAR_RESIDUALS + k) * count + b] = other == d            ? 0
                                                      : rows->width[at] < 0 ? value_of_atom
                                                                            : rows->value[at];
        }
    }
    memcpy(x, regressors, dlf_min(lags, DLF_NEAR_RESIDUALS) * count * sizeof *x);
    x += (DLF_NEAR_RESIDUALS + DLF_NEAR_VALUES) * count;
    for (size_t k = 0; k < DLF_RUNNING; k++)
        pick(count, place, DLF_RUNNING, rows->running + k, x + k * count);
    memcpy(regressors + lags * count, x, DLF_RECENT_SIZE * count * sizeof *x);
    x = pick(count, place, 1, rows->mean, x + DLF_RUNNING * count);
    pick(count, place, 1, rows->sd, x);
    for (size_t b = 0; b < count; b++)
        x[b] = logf(x[b]) / 2;
}

/* The conditional network's location and scale are relative to the marginal's. */
DLF_KERNEL static void predict(size_t count, size_t n, const float *marginal, const float *sd,
                               const float *regressors, const float *weights, float *restrict out)
{
    for (size_t k = 0; k < n; k++)
        for (size_t b = 0; b < count; b++)
            out[b] += regressor_scale * weights[k * count + b] * regressors[k * count + b];
    for (size_t b = 0; b < count; b++) {
        out[b] = marginal[b] + sd[b] * out[b];
        out[DLF_LOG_SCALE * count + b] += 2 * marginal[count + b];
    }
}

DLF_KERNEL static void predict_back(size_t count, size_t n, const float *sd,
                                    const float *regressors, float *restrict weights,
                                    float *restrict out)
{
    for (size_t b = 0; b < count; b++)
        out[b] *= sd[b];
    for (size_t k = 0; k < n; k++)
        for (size_t b = 0; b < count; b++)
            weights[k * count + b] = regressor_scale * out[b] * regressors[k * count + b];
}

/* The marginal network's outputs. Its inputs are left at the start of `work`. */
static float *run_marginal(const dlf_raw_model *model, const dlf_raw_rows *rows,
                           const dlf_raw_batch *batch, float *work)
{
    const size_t count = batch->count;
    float *layers = describe(model, model->own, rows, batch, work);
    float *head = dlf_mlp_forward(dlf_raw_mlp(model, DLF_MARGINAL), model->weights[DLF_MARGINAL],
                                  count, work, layers);

    for (size_t b = 0; b < count; b++)
        head[b] += work[model->embedding * count + b];
    return head;
}

/* Where a batch's data are in the rows' tables, and their intervals. */
typedef struct {
    uint32_t place[DLF_HEAD_BATCH];
    float low[DLF_HEAD_BATCH], width[DLF_HEAD_BATCH];
} targets;

static const float *pass_marginal(const dlf_raw_model *model, const dlf_raw_rows *rows,
                                  const dlf_raw_batch *batch, const targets *t,
                                  dlf_head_result *out, float *gradient, float *work)
{
    const dlf_mlp mlp = dlf_raw_mlp(model, DLF_MARGINAL);
    const size_t count = batch->count, n_atoms = model->coding.n_atoms;
    const float *weights = model->weights[DLF_MARGINAL];
    float *layers = work + mlp.inputs * count, pull[DLF_HEAD_BATCH];

    if (!gradient) {
        dlf_head(n_atoms, count,
                 rows->outputs ? rows->outputs + batch->datum[0] * mlp.outputs
                               : run_marginal(model, rows, batch, work),
                 t->low, t->width, out, NULL);
        return NULL;
    }
    float *head = run_marginal(model, rows, batch, work);

    dlf_head(n_atoms, count, head, t->low, t->width, out, head);
    memcpy(pull, head, count * sizeof *pull);
    dlf_mlp_backward(mlp, weights, count, work, gradient, layers);
    if (!model->own)
        return NULL;
    dlf_mlp_input_gradient(mlp, weights, count, layers, work);
    for (size_t b = 0; b < count; b++)
        work[model->embedding * count + b] += pull[b];
    return work;
}

static void pass_conditional(const dlf_raw_model *model, const dlf_raw_rows *rows,
                             const dlf_raw_batch *batch, const targets *t, dlf_head_result *out,
                             float *gradient, float *work)
{
    const dlf_mlp mlp = dlf_raw_mlp(model, DLF_CONDITIONAL);
    const size_t count = batch->count, n_atoms = model->coding.n_atoms,
                 n = dlf_raw_regressors(model);
    const float *weights = model->weights[DLF_CONDITIONAL];
    float *regressors = work + mlp.inputs * count, *layers = regressors + n * count;
    float *context = describe(model, model->own, rows, batch, work), sd[DLF_HEAD_BATCH];

    add_context(model, rows, batch, t->place, context, regressors);
    pick(count, t->place, 1, rows->sd, sd);
    float *head = dlf_mlp_forward(mlp, weights, count, work, layers);
    float *linear = head + (DLF_FIRST_ATOM + n_atoms) * count;

    predict(count, n, context + (DLF_CONTEXT - 2) * count, sd, regressors, linear, head);
    dlf_head(n_atoms, count, head, t->low, t->width, out, gradient ? head : NULL);
    if (!gradient)
        return;
    predict_back(count, n, sd, regressors, linear, head);
    dlf_mlp_backward(mlp, weights, count, work, gradient, layers);
}

const float *dlf_raw_pass(const dlf_raw_model *model, size_t network, const dlf_raw_rows *rows,
                          const dlf_raw_batch *batch, dlf_head_result *out, float *gradient,
                          float *work)
{
    targets t;

    for (size_t b = 0; b < batch->count; b++)
        t.place[b] = batch->row[b] * (uint32_t)model->n_data + batch->datum[b];
    pick(batch->count, t.place, 1, rows->low, t.low);
    pick(batch->count, t.place, 1, rows->width, t.width);
    if (network == DLF_MARGINAL)
        return pass_marginal(model, rows, batch, &t, out, gradient, work);
    pass_conditional(model, rows, batch, &t, out, gradient, work);
    return NULL;
}

/* Makes a batch of a row's data from `first` on, and returns how many they are. The padding repeats
 * the last. */
static size_t take_in_order(size_t n_data, size_t row, size_t first, dlf_raw_batch *batch)
{
    const size_t count = dlf_min(DLF_HEAD_BATCH, n_data - first);

    batch->count = DLF_LANES * dlf_pieces(count, DLF_LANES);
    batch->straight = batch->count == count;
    for (size_t b = 0; b < batch->count; b++) {
        batch->row[b] = (uint32_t)row;
        batch->datum[b] = (uint32_t)dlf_min(first + b, n_data - 1);
    }
    return count;
}

double dlf_raw_row(const dlf_raw_model *model, size_t network, dlf_raw_rows *rows, size_t row,
                   float *rank, float *work)
{
    const size_t d = model->n_data, at = row * d;
    const bool residuals = network == DLF_MARGINAL && rows->z;
    dlf_head_result result;
    dlf_raw_batch batch = {0};
    double total = 0;

    for (size_t first = 0; first < d; first += DLF_HEAD_BATCH) {
        const size_t count = take_in_order(d, row, first, &batch);

        dlf_raw_pass(model, network, rows, &batch, &result, NULL, work);
        for (size_t b = 0; b < count; b++)
            total += result.log_q[b];
        for (size_t b = 0, i = at + first; residuals && b < count; b++, i++) {
            const float z = (rows->value[i] - result.mean[b]) / result.sd[b];

            rows->mean[i] = result.mean[b];
            rows->sd[i] = result.sd[b];
            rows->z[i + row] = rows->width[i] < 0      ? 0
                               : z > largest_residual  ? largest_residual
                               : z > -largest_residual ? z
                                                       : -largest_residual;
        }
        if (rank)
            memcpy(rank + first, result.rank, count * sizeof *rank);
    }
    if (residuals) {
        rows->z[at + row + d] = 0;
        dlf_running_statistics(&model->layout, rows->z + at + row, rows->running + at * DLF_RUNNING,
                               work);
    }
    return total;
}

static size_t outputs_per_point(const dlf_raw_model *model)
{
    return dlf_raw_mlp(model, DLF_MARGINAL).outputs * DLF_LANES *
           dlf_pieces(model->n_data, DLF_LANES);
}

const float *dlf_raw_outputs(const dlf_raw_model *model, size_t count, const double *u,
                             dlf_arena *arena)
{
    const size_t width = dlf_raw_mlp(model, DLF_MARGINAL).outputs;
    DLF_SCRATCH(scratch);
    float *outputs = DLF_NEW(arena, float, count *outputs_per_point(model)), *next = outputs;
    float *work = DLF_NEW(&scratch, float, dlf_raw_work_len(model)), phi[2 * DLF_MAX_PARAMETERS];
    dlf_raw_rows rows = {1, phi, .value = NULL};
    dlf_raw_batch batch;

    if (!outputs || !work)
        return NULL;
    for (size_t k = 0; k < count; k++) {
        dlf_raw_set_point(model, &rows, 0, u + k * model->n);
        for (size_t first = 0; first < model->n_data; first += DLF_HEAD_BATCH) {
            take_in_order(model->n_data, 0, first, &batch);
            memcpy(next, run_marginal(model, &rows, &batch, work),
                   width * batch.count * sizeof *next);
            next += width * batch.count;
        }
    }
    return outputs;
}

size_t dlf_raw_likelihood_len(const dlf_raw_model *model)
{
    return (dlf_raw_work_len(model) + dlf_raw_rows_size(model, 1, true) + DLF_LANES) / 2 + 1;
}

/* Lays one row out in the scratch, and returns the rest of that. It starts on a cache line, where
 * the kernels are fastest. */
static float *take_row(const dlf_raw_model *model, const double *data, double *work,
                       dlf_raw_rows *rows)
{
    float *floats = (float *)(work + (64 - (uintptr_t)work % 64) % 64 / sizeof *work);

    *rows = dlf_raw_rows_in(model, 1, model->dependent, floats + dlf_raw_work_len(model));
    dlf_raw_set_data(model, rows, 0, data);
    return floats;
}

static double score_row(const dlf_raw_model *model, dlf_raw_rows *rows, const double *u,
                        float *ranks, float *work)
{
    dlf_raw_set_point(model, rows, 0, u);
    const double marginal = dlf_raw_row(model, DLF_MARGINAL, rows, 0, ranks, work);

    return model->dependent ? dlf_raw_row(model, DLF_CONDITIONAL, rows, 0, ranks, work) : marginal;
}

void dlf_raw_likelihood(const dlf_raw_model *model, const double *data, size_t count,
                        const double *u, const float *outputs, double *out, double *work)
{
    dlf_raw_rows rows;
    float *floats = take_row(model, data, work, &rows);

    for (size_t k = 0; k < count; k++) {
        rows.outputs = outputs ? outputs + k * outputs_per_point(model) : NULL;
        out[k] = score_row(model, &rows, u + k * model->n, NULL, floats);
        out[k] = isfinite(out[k]) ? out[k] : -INFINITY;
    }
}

void dlf_raw_ranks(const dlf_raw_model *model, const double *data, const double *u, float *ranks,
                   double *work)
{
    dlf_raw_rows rows;
    float *floats = take_row(model, data, work, &rows);

    score_row(model, &rows, u, ranks, floats);
}
