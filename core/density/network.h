/* Neural estimators of a conditional density q(y | x), in single precision.
 *
 * A batch is feature-major, x[n_x][count], so that every loop runs along the batch and
 * vectorises. `count` is a multiple of DLF_LANES. All weights lie in one block. */
#pragma once

#include "core/density/mlp.h"
#include "core/math/random.h"

enum { DLF_MOST_UNITS = 256 }; /* of a flow, and of any network that a user asks for */

typedef struct {
    size_t n_x, n_y;
    size_t layers, units; /* hidden */
    size_t components;    /* of a mixture; or the transforms of a flow */
} dlf_shape;

typedef struct {
    size_t count;
    const float *x, *y;
    const float *weight; /* [count], each column's share of the loss; only gradients read it */
} dlf_batch;

typedef struct {
    const char *name;  /* as the API spells it */
    const char *parts; /* and its shape's `components`; NULL unless it is a density of summaries */
    size_t (*n_weights)(const dlf_shape *shape);
    size_t (*work_len)(const dlf_shape *shape, size_t count); /* floats of scratch */
    /* Starts close to a distribution that ignores x: the standard normal, or even odds. A
     * weight that starts at 0 is unused, and must stay so; its gradient is 0. */
    void (*init)(const dlf_shape *shape, dlf_rng *rng, float *weights);
    /* Fills log_q[count]; and, unless it is NULL, the gradient of -sum(weight log_q). */
    void (*evaluate)(const dlf_shape *shape, const float *weights, const dlf_batch *batch,
                     float *log_q, float *gradient, float *work);
    /* Draws y[n_y][count] given x. NULL if `parts` is. */
    void (*draw)(const dlf_shape *shape, const float *weights, size_t count, const float *x,
                 dlf_rng *rng, float *y, float *work);
    /* Draws y[count][n_y] at one point, which fills x[n_x][DLF_LANES]. NULL if that is no faster.
     */
    void (*draw_at)(const dlf_shape *shape, const float *weights, const float *x, size_t count,
                    dlf_rng *rng, double *y, float *work);
} dlf_network_type;

/* A mixture of full-covariance normals; a masked autoregressive flow; the odds of y = 1 against
 * y = 0; and a unit normal about a perceptron's outputs, whose weights are that perceptron's. */
extern const dlf_network_type dlf_mixture_network, dlf_flow_network, dlf_classifier_network,
    dlf_regressor_network;

/* The perceptron that is the whole of a classifier or a regressor. */
dlf_mlp dlf_predictor_mlp(const dlf_shape *shape);

/* Those that a likelihood may hold, ending with NULL. Checkpoints store their names. */
extern const dlf_network_type *const dlf_network_types[];
