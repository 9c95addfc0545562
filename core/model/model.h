/* A built-in model is a mean, as a function of the parameters, and the noise about that mean.
 * Both are constant once made: each thread brings its own scratch, work[work_len]. */
#pragma once

#include "core/base/arena.h"
#include "core/base/error.h"
#include "core/math/random.h"

/* A model's own struct starts with this one, so dlf_arena_free(&model->arena) frees either. */
typedef struct dlf_model {
    dlf_arena arena;
    size_t n_parameters, n_data, work_len;
    /* Fills mean[n_data]; false where the model has no answer. */
    bool (*mean)(const struct dlf_model *self, const double *parameters, double *mean,
                 double *work);
} dlf_model;

/* An exponential family whose sufficient statistic is the data, so that its score is
 * (d mean / d phi)^T Cov^-1 (data - mean). Functions return false for a mean outside the family. */
typedef struct dlf_noise {
    dlf_arena arena;
    size_t n_data, work_len;
    /* Turns a mean into a draw, in place. */
    bool (*draw)(const struct dlf_noise *self, dlf_rng *rng, double *data, double *work);
    /* Multiplies each of vectors[count][n_data] by the inverse of the data's covariance. */
    bool (*solve)(const struct dlf_noise *self, const double *mean, size_t count, double *vectors,
                  double *work);
    /* out[count] = log p(data | means[count][n_data]), or -inf; overwrites the means. */
    void (*log_density)(const struct dlf_noise *self, const double *data, size_t count,
                        double *means, double *out, double *work);
} dlf_noise;

static inline void dlf_model_free(dlf_model *model)
{
    dlf_arena_free((dlf_arena *)model);
}

static inline void dlf_noise_free(dlf_noise *noise)
{
    dlf_arena_free((dlf_arena *)noise);
}
