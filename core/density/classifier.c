/* q(y | x) for y in {0, 1}: a perceptron gives the log odds of 1. */
#include "core/density/mlp.h"
#include "core/density/network.h"

#include <math.h>

static dlf_mlp trunk(const dlf_shape *shape)
{
    return (dlf_mlp){shape->n_x, shape->layers, shape->units, 1};
}

static size_t n_weights(const dlf_shape *shape)
{
    const dlf_mlp mlp = trunk(shape);

    return dlf_mlp_n_weights(&mlp);
}

static size_t work_len(const dlf_shape *shape, size_t count)
{
    const dlf_mlp mlp = trunk(shape);

    return dlf_mlp_work_len(&mlp, count);
}

static void init(const dlf_shape *shape, dlf_rng *rng, float *weights)
{
    const dlf_mlp mlp = trunk(shape);

    dlf_mlp_init(&mlp, rng, weights);
}

static void evaluate(const dlf_shape *shape, const float *weights, const dlf_batch *batch,
                     float *log_q, float *gradient, float *work)
{
    const dlf_mlp mlp = trunk(shape);
    float *odds = dlf_mlp_forward(&mlp, weights, batch->count, batch->x, work);

    for (size_t b = 0; b < batch->count; b++) {
        const float sign = 2 * batch->y[b] - 1, margin = sign * odds[b];

        log_q[b] = fminf(margin, 0) - log1pf(expf(-fabsf(margin)));
        if (gradient)
            odds[b] = batch->weight[b] * sign * expm1f(log_q[b]);
    }
    if (gradient)
        dlf_mlp_backward(&mlp, weights, batch->count, batch->x, gradient, work);
}

const dlf_network_type dlf_classifier_network = {"classifier", n_weights, work_len, init, evaluate};
