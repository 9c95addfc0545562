#include "core/raw/model.h"

#include "core/base/tuning.h"
#include "core/math/kernel.h"
#include "core/math/vector.h"

#include <string.h>

/* The conditional network sees the nearest residuals, the nearest values, the running statistics,
 * and the marginal's mean and sd. It also gives the weights of a linear prediction from all the
 * neighbours' residuals and the running means. */
enum {
    NEAR_RESIDUALS = 6,
    NEAR_VALUES = 2,
    CONTEXT = NEAR_RESIDUALS + NEAR_VALUES + DLF_RUNNING + 2
};

static const float largest_residual = 8, value_of_atom = -4, regressor_scale = 0.3F;

dlf_raw_model *dlf_raw_model_create(const dlf_prior *prior, const dlf_grid *grid, size_t count,
                                    size_t n_data, const double *data)
{
    const size_t n = prior->n;
    dlf_raw_model *m = dlf_arena_object(sizeof *m);

    if (!m)
        return NULL;
    *m = (dlf_raw_model){m->arena,         n, n_data, .layers = DLF_RAW_LAYERS, DLF_RAW_UNITS,
                         DLF_RAW_EMBEDDING};
    m->frames = dlf_matrix(&m->arena, 4, n);
    if (!m->frames || !dlf_layout_init(&m->layout, &m->arena, grid, n_data) ||
        !dlf_coding_fit(&m->coding, &m->arena, grid, count, n_data, data)) {
        dlf_arena_free(&m->arena);
        return NULL;
    }
    for (size_t a = 0; a < n; a++) {
        m->frames[a] = m->frames[2 * n + a] = dlf_prior_coordinate(prior, a, prior->median[a]);
        m->frames[n + a] = m->frames[3 * n + a] = dlf_prior_scale(prior, a, 1);
    }
    return m;
}

static size_t n_regressors(const dlf_raw_model *m)
{
    return m->layout.n_lags + DLF_RECENT_SIZE;
}

/* The inputs are the datum's own numbers and its slopes' sum, then the parameters, its position,
 * and any context. */
dlf_mlp dlf_raw_mlp(const dlf_raw_model *model, size_t network)
{
    const bool conditional = network == DLF_CONDITIONAL;

    return (dlf_mlp){model->embedding + 1 + 2 * model->n + model->layout.n_features +
                         (conditional ? CONTEXT : 0),
                     model->layers,
                     model->units,
                     DLF_FIRST_ATOM + model->coding.n_atoms +
                         (conditional ? n_regressors(model) : 0),
                     {NULL}};
}

void dlf_raw_model_record(dlf_raw_model **model, size_t n, const dlf_grid *grid, size_t n_data,
                          dlf_record group)
{
    static const char *const names[] = {"marginal", "conditional"};

    if (!dlf_record_has(group, "frames", *model != NULL))
        return;
    if (dlf_record_loading(group))
        *model = dlf_arena_object(sizeof **model);
    dlf_raw_model *m = *model;

    if (!dlf_record_require(group,
                            m && (m->n || dlf_layout_init(&m->layout, &m->arena, grid, n_data))) ||
        !m)
        return;
    group.arena = &m->arena;
    m->n = n;
    m->n_data = n_data;
    dlf_coding_record(&m->coding, n_data, dlf_record_in(group, "coding"));
    dlf_record_doubles(group, "frames", 4, n, &m->frames);
    dlf_record_size(group, "layers", &m->layers);
    dlf_record_size(group, "units", &m->units);
    dlf_record_size(group, "embedding", &m->embedding);
    dlf_record_real(group, "redundancy", &m->redundancy);
    dlf_record_array(group, "firmness", DLF_DOUBLES, DLF_NETWORKS, 1, m->firmness);
    dlf_record_flag(group, "dependent", &m->dependent);
    for (size_t k = 0; k < DLF_NETWORKS; k++)
        if (k == DLF_MARGINAL || dlf_record_has(group, names[k], m->weights[k] != NULL))
            m->weights[k] = dlf_record_take(group, names[k], DLF_FLOATS, 1,
                                            dlf_mlp_n_weights(dlf_raw_mlp(m, k)), m->weights[k]);
    if (dlf_record_has(group, "own", m->own != NULL))
        m->own = dlf_record_take(group, "own", DLF_FLOATS, m->embedding + n, n_data, m->own);
    dlf_record_require(group, m->layers < DLF_MOST_RAW_LAYERS &&
                                  (!m->dependent || m->weights[DLF_CONDITIONAL]));
}

size_t dlf_raw_rows_size(const dlf_raw_model *model, size_t count, bool residuals)
{
    return count * (2 * model->n + 1 + model->n_data * (residuals ? 6 + DLF_RUNNING : 3));
}

dlf_raw_rows dlf_raw_rows_in(const dlf_raw_model *model, size_t count, bool residuals, float *room)
{
    const size_t size = count * model->n_data;
    float *value = room + count * 2 * model->n, *rest = value + 3 * size;
    dlf_raw_rows rows = {count, room, value, value + size, value + 2 * size, .mean = NULL};

    if (residuals) {
        rows.mean = rest;
        rows.sd = rest + size;
        rows.running = rest + 2 * size;
        rows.z = rest + (2 + DLF_RUNNING) * size;
    }
    return rows;
}

void dlf_raw_set_point(const dlf_raw_model *model, dlf_raw_rows *rows, size_t row, const double *u)
{
    const size_t n = model->n;
    const double *f = model->frames;

    for (size_t a = 0; a < n; a++) {
        rows->phi[row * 2 * n + a] = (float)fmin(fmax((u[a] - f[a]) / f[n + a], -1e3), 1e3);
        rows->phi[row * 2 * n + n + a] =
            (float)fmin(fmax(asinh((u[a] - f[2 * n + a]) / f[3 * n + a]), -30), 30);
    }
}

void dlf_raw_set_data(const dlf_raw_model *model, dlf_raw_rows *rows, size_t row,
                      const double *data)
{
    const size_t at = row * model->n_data;

    dlf_code(&model->coding, data, rows->value + at, rows->low + at, rows->width + at);
}

size_t dlf_raw_work_len(const dlf_raw_model *model)
{
    const dlf_mlp mlp = dlf_raw_mlp(model, DLF_CONDITIONAL);
    const size_t sums = DLF_LANES * dlf_pieces(2 * model->layout.columns, DLF_LANES);

    return (mlp.inputs + n_regressors(model)) * DLF_HEAD_BATCH +
           dlf_mlp_work_len(mlp, DLF_HEAD_BATCH) + sums;
}

/* out[count] = table[index[count] * stride] */
DLF_KERNEL static float *pick(size_t count, const uint32_t *index, uint32_t stride,
                              const float *table, float *restrict out)
{
    for (size_t b = 0; b < count; b++) {
        const uint32_t place = index[b] * stride; /* 32 bits, for a gather instruction */

        out[b] = table[place];
    }
    return out + count;
}

/* Returns the end of what it wrote. */
DLF_KERNEL static float *describe(const dlf_raw_model *m, const float *own,
                                  const dlf_raw_rows *rows, const dlf_raw_batch *batch, float *x)
{
    const size_t count = batch->count, d = m->n_data;
    float *sum = x + m->embedding * count, *phi = sum + count, slope[DLF_HEAD_BATCH];

    memset(x, 0, (m->embedding + 1) * count * sizeof *x);
    for (size_t k = 0; own && k < m->embedding; k++)
        pick(count, batch->datum, 1, own + k * d, x + k * count);
    x = phi;
    for (size_t a = 0; a < 2 * m->n; a++)
        x = pick(count, batch->row, (uint32_t)(2 * m->n), rows->phi + a, x);
    for (size_t a = 0; own && a < m->n; a++) {
        pick(count, batch->datum, 1, own + (m->embedding + a) * d, slope);
        for (size_t b = 0; b < count; b++)
            sum[b] += slope[b] * phi[a * count + b];
    }
    for (size_t k = 0; k < m->layout.n_features; k++)
        x = pick(count, batch->datum, 1, m->layout.features + k * d, x);
    return x;
}

/* x[CONTEXT][count], which ends with the marginal's mean and log sd; and regressors[][count]. */
DLF_KERNEL static void add_context(const dlf_raw_model *m, const dlf_raw_rows *rows,
                                   const dlf_raw_batch *batch, const uint32_t *place, float *x,
                                   float *regressors)
{
    const size_t count = batch->count, d = m->n_data, lags = m->layout.n_lags;

    memset(x, 0, CONTEXT * count * sizeof *x);
    for (size_t k = 0; k < lags; k++) {
        const uint32_t *neighbour = m->layout.neighbour + k * d;

        for (size_t b = 0; b < count; b++)
            regressors[k * count + b] =
                rows->z[batch->row[b] * (d + 1) + neighbour[batch->datum[b]]];
        for (size_t b = 0; k < NEAR_VALUES && b < count; b++) {
            const size_t other = neighbour[batch->datum[b]], at = batch->row[b] * d + other;

            x[(NEAR_RESIDUALS + k) * count + b] = other == d            ? 0
                                                  : rows->width[at] < 0 ? value_of_atom
                                                                        : rows->value[at];
        }
    }
    memcpy(x, regressors, dlf_min(lags, NEAR_RESIDUALS) * count * sizeof *x);
    x += (NEAR_RESIDUALS + NEAR_VALUES) * count;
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

const float *dlf_raw_pass(const dlf_raw_model *model, size_t network, const dlf_raw_rows *rows,
                          const dlf_raw_batch *batch, dlf_head_result *out, float *gradient,
                          float *work)
{
    const dlf_mlp mlp = dlf_raw_mlp(model, network);
    const size_t count = batch->count, n_atoms = model->coding.n_atoms;
    const float *weights = model->weights[network];
    float *x = work, *regressors = x + mlp.inputs * count,
          *layers = regressors + n_regressors(model) * count;
    float *context = describe(model, model->own, rows, batch, x),
          *sum = x + model->embedding * count;
    float low[DLF_HEAD_BATCH], width[DLF_HEAD_BATCH], sd[DLF_HEAD_BATCH], pull[DLF_HEAD_BATCH];
    uint32_t place[DLF_HEAD_BATCH];

    for (size_t b = 0; b < count; b++)
        place[b] = batch->row[b] * (uint32_t)model->n_data + batch->datum[b];
    pick(count, place, 1, rows->low, low);
    pick(count, place, 1, rows->width, width);
    if (network == DLF_CONDITIONAL) {
        add_context(model, rows, batch, place, context, regressors);
        pick(count, place, 1, rows->sd, sd);
    }
    float *head = dlf_mlp_forward(mlp, weights, count, x, layers);
    float *linear = head + (DLF_FIRST_ATOM + n_atoms) * count;

    if (network == DLF_CONDITIONAL)
        predict(count, n_regressors(model), context + (CONTEXT - 2) * count, sd, regressors, linear,
                head);
    for (size_t b = 0; network == DLF_MARGINAL && b < count; b++)
        head[b] += sum[b];
    dlf_head(n_atoms, count, head, low, width, out, gradient ? head : NULL);
    if (!gradient)
        return NULL;
    memcpy(pull, head, count * sizeof *pull);
    if (network == DLF_CONDITIONAL)
        predict_back(count, n_regressors(model), sd, regressors, linear, head);
    dlf_mlp_backward(mlp, weights, count, x, gradient, layers);
    if (network == DLF_CONDITIONAL || !model->own)
        return NULL;
    dlf_mlp_input_gradient(mlp, weights, count, layers, x);
    for (size_t b = 0; b < count; b++)
        sum[b] += pull[b];
    return x;
}

double dlf_raw_row(const dlf_raw_model *model, size_t network, dlf_raw_rows *rows, size_t row,
                   float *rank, float *work)
{
    const size_t d = model->n_data, at = row * d;
    const bool residuals = network == DLF_MARGINAL && rows->z;
    dlf_head_result result;
    dlf_raw_batch batch;
    double total = 0;

    for (size_t first = 0; first < d; first += DLF_HEAD_BATCH) {
        const size_t count = dlf_min(DLF_HEAD_BATCH, d - first);

        batch.count = DLF_LANES * dlf_pieces(count, DLF_LANES);
        for (size_t b = 0; b < batch.count; b++) {
            batch.row[b] = (uint32_t)row;
            batch.datum[b] = (uint32_t)dlf_min(first + b, d - 1);
        }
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

size_t dlf_raw_likelihood_len(const dlf_raw_model *model)
{
    return (dlf_raw_work_len(model) + dlf_raw_rows_size(model, 1, true) + DLF_LANES) / 2 + 1;
}

void dlf_raw_likelihood(const dlf_raw_model *model, const double *data, size_t count,
                        const double *u, double *out, double *work)
{
    /* On a cache line, where the kernels are fastest. */
    float *floats = (float *)(work + (64 - (uintptr_t)work % 64) % 64 / sizeof *work);
    dlf_raw_rows rows =
        dlf_raw_rows_in(model, 1, model->dependent, floats + dlf_raw_work_len(model));

    dlf_raw_set_data(model, &rows, 0, data);
    for (size_t k = 0; k < count; k++) {
        dlf_raw_set_point(model, &rows, 0, u + k * model->n);
        out[k] = dlf_raw_row(model, DLF_MARGINAL, &rows, 0, NULL, floats);
        if (model->dependent)
            out[k] = dlf_raw_row(model, DLF_CONDITIONAL, &rows, 0, NULL, floats);
        out[k] = isfinite(out[k]) ? out[k] : -INFINITY;
    }
}
