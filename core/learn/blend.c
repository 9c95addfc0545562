/* Applies and stores a blend. */
#include "core/learn/blend.h"

#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

/* In sds. A statistic far beyond the rows' must not carry an estimate with it. */
static const float furthest = 6;

void dlf_blend_standardise(const dlf_blend *self, float *statistics)
{
    for (size_t i = 0; i < self->n_statistics; i++) {
        const float z = (statistics[i] - self->frames[2 * i]) * self->frames[2 * i + 1];

        statistics[i] = fabsf(z) < furthest ? z : copysignf(furthest, z);
    }
    statistics[self->n_statistics] = 1;
}

void dlf_blend_features(const dlf_blend *self, size_t which, size_t member, const float *inputs,
                        float *out)
{
    const size_t width = self->bent[which].width, length = self->n_statistics + 1;
    float seen[DLF_WIDEST_BENT + DLF_MOST_GUIDES + 1];

    memcpy(seen, inputs + self->bent[which].first, width * sizeof *seen);
    dlf_sgemv(self->n_guides, length, self->guides + member * self->n_guides * length, inputs,
              seen + width);
    seen[width + self->n_guides] = 1;
    dlf_sgemv(DLF_RANDOM_FEATURES, width + self->n_guides + 1, self->bent[which].weights, seen,
              out);
    /* A smooth ReLU. */
    for (size_t f = 0; f < DLF_RANDOM_FEATURES; f++)
        out[f] += sqrtf(out[f] * out[f] + 0.5F);
}

void dlf_blend_estimate(const dlf_blend *self, size_t member, float *inputs, double *out)
{
    const size_t length = dlf_blend_inputs(self);
    float *own = inputs + length;

    dlf_blend_standardise(self, inputs);
    memset(out, 0, self->n_targets * sizeof *out);
    for (size_t f = 0; f < DLF_FOLDS; f++) {
        if (member != f && member != DLF_FOLDS)
            continue;
        for (size_t which = 0; which < DLF_BENT_FAMILIES; which++)
            dlf_blend_features(self, which, f, inputs,
                               inputs + self->n_statistics + 1 + which * DLF_RANDOM_FEATURES);
        dlf_sgemv(self->n_targets, length, self->outputs + f * self->n_targets * length, inputs,
                  own);
        for (size_t t = 0; t < self->n_targets; t++)
            out[t] += (double)own[t] / (member == f ? 1 : DLF_FOLDS);
    }
}

void dlf_blend_record(dlf_blend *self, dlf_record group)
{
    dlf_record_size(group, "statistics", &self->n_statistics);
    dlf_record_size(group, "targets", &self->n_targets);
    self->n_guides = dlf_record_rows(group, "guides", DLF_FOLDS * self->n_guides) / DLF_FOLDS;
    self->frames =
        dlf_record_take(group, "frames", DLF_FLOATS, self->n_statistics, 2, self->frames);
    self->guides = dlf_record_take(group, "guides", DLF_FLOATS, DLF_FOLDS * self->n_guides,
                                   self->n_statistics + 1, self->guides);
    self->outputs = dlf_record_take(group, "outputs", DLF_FLOATS, DLF_FOLDS * self->n_targets,
                                    dlf_blend_inputs(self), self->outputs);
    for (size_t which = 0; which < DLF_BENT_FAMILIES; which++) {
        const dlf_record part = dlf_record_in(group, "bent%zu", which);
        size_t *first = &self->bent[which].first, *width = &self->bent[which].width;

        dlf_record_size(part, "first", first);
        dlf_record_size(part, "width", width);
        dlf_record_require(part, *width <= DLF_WIDEST_BENT && *width <= self->n_statistics &&
                                     *first <= self->n_statistics - *width &&
                                     self->n_guides <= DLF_MOST_GUIDES);
        self->bent[which].weights =
            dlf_record_take(part, "weights", DLF_FLOATS, DLF_RANDOM_FEATURES,
                            *width + self->n_guides + 1, self->bent[which].weights);
    }
}
