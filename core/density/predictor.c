/* The networks that are one perceptron, with an output for each of y. */
#include "core/density/mlp.h"
#include "core/density/network.h"
#include "core/math/moments.h"

#include <math.h>

dlf_mlp dlf_predictor_mlp(const dlf_shape *shape)
{
    return (dlf_mlp){shape->n_x, shape->layers, shape->units, shape->n_y, {NULL}};
}

static size_t n_weights(const dlf_shape *shape)
{
    return dlf_mlp_n_weights(dlf_predictor_mlp(shape));
}

static size_t work_len(const dlf_shape *shape, size_t count)
{
    return dlf_mlp_work_len(dlf_predictor_mlp(shape), count);
}

static void init(const dlf_shape *shape, dlf_rng *rng, float *weights)
{
    dlf_mlp_init(dlf_predictor_mlp(shape), rng, weights);
}

/* y is 0 or 1, and n_y is 1: the output is the log odds of 1. */
static void evaluate_odds(const dlf_shape *shape, const float *weights, const dlf_batch *batch,
                          float *log_q, float *gradient, float *work)
{
    const dlf_mlp mlp = dlf_predictor_mlp(shape);
    float *odds = dlf_mlp_forward(mlp, weights, batch->count, batch->x, work);

    for (size_t b = 0; b < batch->count; b++) {
        const float sign = 2 * batch->y[b] - 1, margin = sign * odds[b];

        log_q[b] = fminf(margin, 0) - log1pf(expf(-fabsf(margin)));
        if (gradient)
            odds[b] = batch->weight[b] * sign * expm1f(log_q[b]);
    }
    if (gradient)
        dlf_mlp_backward(mlp, weights, batch->count, batch->x, gradient, work);
}

/* Least squares, as a density: y is a unit normal about the outputs. */
static void evaluate_squares(const dlf_shape *shape, const float *weights, const dlf_batch *batch,
                             float *log_q, float *gradient, float *work)
{
    const dlf_mlp mlp = dlf_predictor_mlp(shape);
    const size_t count = batch->count;
    float *out = dlf_mlp_forward(mlp, weights, count, batch->x, work);

    for (size_t b = 0; b < count; b++)
        log_q[b] = (float)(-(double)shape->n_y * DLF_LOG_2PI / 2);
    for (size_t i = 0; i < shape->n_y; i++)
        for (size_t b = 0; b < count; b++) {
            const float miss = out[i * count + b] - batch->y[i * count + b];

            log_q[b] -= miss * miss / 2;
            out[i * count + b] = gradient ? batch->weight[b] * miss : 0;
        }
    if (gradient)
        dlf_mlp_backward(mlp, weights, count, batch->x, gradient, work);
}

const dlf_network_type dlf_classifier_network = {"classifier", NULL,          n_weights,   work_len,
                                                 init,         evaluate_odds, .draw = NULL};
const dlf_network_type dlf_regressor_network = {
    "regressor", NULL, n_weights, work_len, init, evaluate_squares, .draw = NULL};
