#include "core/model/linear.h"

typedef struct {
    dlf_model model;
    double *columns; /* [n_parameters][n_data] */
    double *offset;
} linear;

static bool predict(const dlf_model *model, const double *parameters, double *mean, double *work)
{
    const linear *self = (const linear *)model;
    const size_t n = model->n_data;

    (void)work;
    for (size_t i = 0; i < n; i++)
        mean[i] = self->offset[i];
    for (size_t a = 0; a < model->n_parameters; a++)
        for (size_t i = 0; i < n; i++)
            mean[i] += parameters[a] * self->columns[a * n + i];
    return true;
}

dlf_model *dlf_linear_create(size_t n_data, size_t n_parameters, const double *design,
                             const double *offset)
{
    linear *self = dlf_arena_object(sizeof *self);

    if (!self)
        return NULL;
    dlf_model *model = &self->model;

    *model = (dlf_model){model->arena, n_parameters, n_data, 0, predict};
    self->columns = dlf_matrix(&model->arena, n_parameters, n_data);
    self->offset = dlf_copy(&model->arena, n_data, offset);
    if (model->arena.failed) {
        dlf_model_free(model);
        return NULL;
    }
    for (size_t i = 0; i < n_data; i++)
        for (size_t a = 0; a < n_parameters; a++)
            self->columns[a * n_data + i] = design[i * n_parameters + a];
    return model;
}
