#include "core/score/global/estimator.h"

#include "core/base/sizes.h"
#include "core/density/mlp.h"
#include "core/learn/ridge.h"
#include "core/math/group.h"
#include "core/math/linalg.h"
#include "core/math/vector.h"
#include "core/score/global/sample.h"

#include <math.h>
#include <string.h>

dlf_shape dlf_global_shape(const dlf_global_estimator *self, size_t network)
{
    return (dlf_shape){self->width + (network == DLF_RESIDUAL_NETWORK ? self->n_targets : 0),
                       self->n_targets, DLF_GLOBAL_LAYERS, self->units, 0};
}

static dlf_mlp mlp_of(const dlf_global_estimator *self, size_t network)
{
    const dlf_shape shape = dlf_global_shape(self, network);

    return dlf_predictor_mlp(&shape);
}

size_t dlf_global_work_len(const dlf_global_estimator *self)
{
    const dlf_mlp mlp = mlp_of(self, DLF_RESIDUAL_NETWORK);
    const size_t floats =
        self->n_data + mlp.inputs * (1 + DLF_LANES) + dlf_mlp_work_len(mlp, DLF_LANES);

    return dlf_max(self->n_data + self->n_targets + dlf_pieces(floats, 2),
                   self->generic_shares ? dlf_generic_work_len(&self->generic) : 0);
}

static void add_member(const dlf_global_estimator *self, const dlf_global_member *member,
                       double share, double noise, const float *scaled, double *out, double *linear,
                       float *x)
{
    const size_t k = self->n_targets, inputs = self->width + k;
    float *batch = x + inputs;

    if (member->basis)
        dlf_sgemv(self->width, self->n_data, member->basis, scaled, x);
    else
        memcpy(x, scaled, self->n_data * sizeof *x);
    if (self->width > self->n_data)
        dlf_append_squares(self->n_data, x);
    dlf_ridge_predict(self->width, k, member->linear, x, linear);
    for (size_t t = 0; t < k; t++) {
        out[t] += share * self->blend[t] * linear[t];
        x[self->width + t] = (float)linear[t];
    }
    for (size_t j = 0; j < inputs * DLF_LANES; j++)
        batch[j] = x[j / DLF_LANES];
    for (size_t network = 0; network < DLF_BLENDED_NETWORKS; network++) {
        if (!member->networks[network])
            continue;
        const float *y = dlf_mlp_forward(mlp_of(self, network), member->networks[network],
                                         DLF_LANES, batch, batch + inputs * DLF_LANES);

        for (size_t t = 0; t < k; t++)
            out[t] += share * (network == DLF_RESIDUAL_NETWORK ? noise : 1) *
                      self->blend[(1 + network) * k + t] * y[t * DLF_LANES];
    }
}

void dlf_global_estimate(const dlf_global_estimator *self, const double *data, bool singly,
                         double *out, double *work)
{
    const size_t d = self->n_data, own = dlf_member_for(&self->known, d, data, singly);
    const double level = dlf_noise_level_of(&self->noise, d, data);
    float *scaled = (float *)(work + d + self->n_targets);

    dlf_scale(&self->scaling, 1, data, work);
    for (size_t i = 0; i < d; i++)
        scaled[i] = (float)work[i];
    memset(out, 0, self->n_targets * sizeof *out);
    for (size_t f = 0; f < DLF_FOLDS; f++)
        if (own == f || own == DLF_FOLDS)
            add_member(self, &self->members[f], own == f ? 1 : 1.0 / DLF_FOLDS, exp(level), scaled,
                       out, work + d, scaled + d);
    if (self->generic_shares) {
        dlf_generic_estimate(&self->generic, own, data, work);
        for (size_t t = 0; t < self->n_targets; t++)
            out[t] += self->generic_shares[t] * (work[t] - out[t]);
    }
    if (self->noise_target)
        out[self->noise_target] = level;
}

static void record_floats(dlf_record group, const char *name, size_t rows, size_t columns,
                          float **values)
{
    if (dlf_record_has(group, name, *values != NULL))
        *values = dlf_record_take(group, name, DLF_FLOATS, rows, columns, *values);
}

void dlf_global_record(dlf_global_estimator *self, const dlf_grid *grid, size_t n_data,
                       dlf_record group)
{
    static const char *const names[] = {"direct", "residual"};

    self->n_data = self->scaling.n = n_data;
    dlf_record_size(group, "width", &self->width);
    dlf_record_size(group, "targets", &self->n_targets);
    dlf_record_dimension(group, "units", &self->units);
    dlf_record_doubles(group, "scaling", DLF_SCALING_TERMS, n_data, &self->scaling.terms);
    dlf_record_doubles(group, "blend", 1 + DLF_BLENDED_NETWORKS, self->n_targets, &self->blend);
    dlf_known_rows_record(&self->known, group);
    dlf_noise_level_record(&self->noise, n_data, dlf_record_in(group, "noise"));
    if (dlf_record_has(group, "noise_target", self->noise_target > 0)) {
        dlf_record_size(group, "noise_target", &self->noise_target);
        dlf_record_require(group, self->noise_target < self->n_targets);
    }
    dlf_record_optional(group, "generic_shares", self->n_targets, 1, &self->generic_shares);
    if (self->generic_shares)
        dlf_generic_record(&self->generic, grid, n_data, self->n_targets,
                           dlf_record_in(group, "generic"));
    for (size_t f = 0; f < DLF_FOLDS; f++) {
        const dlf_record part = dlf_record_in(group, "member%zu", f);
        dlf_global_member *member = &self->members[f];

        record_floats(part, "basis", self->width, n_data, &member->basis);
        dlf_record_require(part, member->basis
                                     ? self->width < n_data
                                     : self->width == n_data || self->width == 2 * n_data);
        dlf_record_doubles(part, "linear", self->n_targets, self->width + 1, &member->linear);
        for (size_t network = 0; network < DLF_BLENDED_NETWORKS; network++)
            record_floats(part, names[network], dlf_mlp_n_weights(mlp_of(self, network)), 1,
                          &member->networks[network]);
    }
}
