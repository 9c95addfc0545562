/* Each layer's weights are a matrix [out][in] followed by biases [out]. The scratch holds each
 * layer's outputs in turn, and the backward pass overwrites them with their gradients. */
#include "core/density/mlp.h"

#include "core/math/layer.h"

#include <math.h>

static size_t fan_in(dlf_mlp mlp, size_t layer)
{
    return layer == 0 ? mlp.inputs : mlp.units;
}

static size_t fan_out(dlf_mlp mlp, size_t layer)
{
    return layer == mlp.layers ? mlp.outputs : mlp.units;
}

size_t dlf_mlp_n_weights(dlf_mlp mlp)
{
    size_t total = 0;

    for (size_t layer = 0; layer <= mlp.layers; layer++)
        total += fan_out(mlp, layer) * (fan_in(mlp, layer) + 1);
    return total;
}

size_t dlf_mlp_work_len(dlf_mlp mlp, size_t count)
{
    return (mlp.layers * mlp.units + mlp.outputs) * count;
}

static dlf_layer layer_at(dlf_mlp mlp, size_t index, const float *weights)
{
    return (dlf_layer){fan_in(mlp, index), fan_out(mlp, index), weights,
                       mlp.reach[index == mlp.layers ? 2 : index > 0]};
}

void dlf_mlp_init(dlf_mlp mlp, dlf_rng *rng, float *weights)
{
    for (size_t index = 0; index <= mlp.layers; index++) {
        const dlf_layer layer = layer_at(mlp, index, weights);
        const double sd = (index == mlp.layers ? 0.01 : 1) / sqrt((double)layer.inputs);
        /* Without biases the first layer is odd in x, and learns even functions slowly. */
        const double bias_sd = index == 0 && mlp.layers > 0 ? 0.5 : 1e-6;

        for (size_t o = 0; o < layer.outputs; o++)
            for (size_t i = 0; i < layer.inputs; i++)
                *weights++ = (float)(sd * dlf_normal(rng) * (i < dlf_layer_reach(&layer, o)));
        for (size_t o = 0; o < layer.outputs; o++)
            *weights++ = (float)(bias_sd * dlf_normal(rng));
    }
}

float *dlf_mlp_forward(dlf_mlp mlp, const float *weights, size_t count, const float *x, float *work)
{
    const dlf_layer_kernels *kernels = dlf_layer_fastest();

    for (size_t index = 0;; index++) {
        const dlf_layer layer = layer_at(mlp, index, weights);

        kernels->forward(&layer, index < mlp.layers, count, x, work);
        if (index == mlp.layers)
            return work;
        weights += layer.outputs * (layer.inputs + 1);
        x = work;
        work += layer.outputs * count;
    }
}

void dlf_mlp_backward(dlf_mlp mlp, const float *weights, size_t count, const float *x,
                      float *gradient, float *work)
{
    const dlf_layer_kernels *kernels = dlf_layer_fastest();
    const size_t hidden = mlp.units * count;
    size_t at = dlf_mlp_n_weights(mlp);

    for (size_t index = mlp.layers + 1; index-- > 0;) {
        at -= fan_out(mlp, index) * (fan_in(mlp, index) + 1);
        const dlf_layer layer = layer_at(mlp, index, weights + at);
        float *delta = work + index * hidden;

        kernels->gradient(&layer, count, delta, index ? delta - hidden : x, gradient + at);
        if (index)
            kernels->backward(&layer, true, count, delta, delta - hidden);
    }
}

void dlf_mlp_input_gradient(dlf_mlp mlp, const float *weights, size_t count, const float *work,
                            float *out)
{
    const dlf_layer layer = layer_at(mlp, 0, weights);

    dlf_layer_fastest()->backward(&layer, false, count, work, out);
}
