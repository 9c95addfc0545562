/* Makes and stores a raw model, and lays out its rows. */
#include "core/raw/model.h"

#include "core/base/tuning.h"

#include <math.h>

dlf_raw_model *dlf_raw_model_create(const dlf_space *space, const dlf_grid *grid, size_t count,
                                    size_t n_data, const double *data)
{
    const dlf_prior *prior = space->prior;
    const size_t n = space->n;
    dlf_raw_model *m = dlf_arena_object(sizeof *m);

    if (!m)
        return NULL;
    *m = (dlf_raw_model){m->arena,         n, n_data, .layers = DLF_RAW_LAYERS, DLF_RAW_UNITS,
                         DLF_RAW_EMBEDDING};
    if (n_data > DLF_MANY_RAW_DATA) {
        m->layers = DLF_RAW_LAYERS_FOR_MANY;
        m->units = DLF_RAW_UNITS_FOR_MANY;
    }
    m->frames = dlf_matrix(&m->arena, 4, n);
    m->periods = dlf_space_pick(space, &m->arena, 1, prior->period);
    if (!m->frames || !m->periods || !dlf_layout_init(&m->layout, &m->arena, grid, n_data) ||
        !dlf_coding_fit(&m->coding, &m->arena, grid, count, n_data, data)) {
        dlf_arena_free(&m->arena);
        return NULL;
    }
    for (size_t a = 0; a < n; a++) {
        const size_t i = space->place[a];

        m->frames[a] = m->frames[2 * n + a] = dlf_prior_coordinate(prior, i, prior->median[i]);
        m->frames[n + a] = m->frames[3 * n + a] =
            prior->period[i] ? prior->period[i] / 10 : dlf_prior_scale(prior, i, 1);
    }
    return m;
}

/* The inputs are the datum's own numbers and its slopes' sum, then the parameters, its position,
 * and any context. */
dlf_mlp dlf_raw_mlp(const dlf_raw_model *model, size_t network)
{
    const bool conditional = network == DLF_CONDITIONAL;

    return (dlf_mlp){model->embedding + 1 + 2 * model->n + model->layout.n_features +
                         (conditional ? DLF_CONTEXT : 0),
                     model->layers,
                     model->units,
                     DLF_FIRST_ATOM + model->coding.n_atoms +
                         (conditional ? dlf_raw_regressors(model) : 0),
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
    dlf_record_optional(group, "periods", n, 1, &m->periods);
    dlf_record_dimension(group, "layers", &m->layers);
    dlf_record_dimension(group, "units", &m->units);
    dlf_record_dimension(group, "embedding", &m->embedding);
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
        double coarse = (u[a] - f[a]) / f[n + a], offset = u[a] - f[2 * n + a];

        if (model->periods && model->periods[a]) {
            const double rate = 2 * M_PI / model->periods[a];

            coarse = M_SQRT2 * cos(rate * offset);
            offset = sin(rate * offset) / rate;
        }
        rows->phi[row * 2 * n + a] = (float)fmin(fmax(coarse, -1e3), 1e3);
        rows->phi[row * 2 * n + n + a] = (float)fmin(fmax(asinh(offset / f[3 * n + a]), -30), 30);
    }
}

void dlf_raw_set_data(const dlf_raw_model *model, dlf_raw_rows *rows, size_t row,
                      const double *data)
{
    const size_t at = row * model->n_data;

    dlf_code(&model->coding, data, rows->value + at, rows->low + at, rows->width + at);
}
