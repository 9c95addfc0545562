/* Each layer's weights are a matrix [out][in] followed by biases [out]. The scratch holds each
 * layer's outputs in turn, then room for one hidden layer's gradient. */
#include "core/density/mlp.h"

#include "core/math/kernel.h"
#include "core/math/linalg.h"
#include "core/math/vector.h"

static size_t fan_in(const dlf_mlp *mlp, size_t layer)
{
    return layer == 0 ? mlp->inputs : mlp->units;
}

static size_t fan_out(const dlf_mlp *mlp, size_t layer)
{
    return layer == mlp->layers ? mlp->outputs : mlp->units;
}

size_t dlf_mlp_n_weights(const dlf_mlp *mlp)
{
    size_t total = 0;

    for (size_t layer = 0; layer <= mlp->layers; layer++)
        total += fan_out(mlp, layer) * (fan_in(mlp, layer) + 1);
    return total;
}

size_t dlf_mlp_work_len(const dlf_mlp *mlp, size_t count)
{
    return ((mlp->layers + 1) * mlp->units + mlp->outputs) * count;
}

void dlf_mlp_init(const dlf_mlp *mlp, dlf_rng *rng, float *weights)
{
    for (size_t layer = 0; layer <= mlp->layers; layer++) {
        const size_t in = fan_in(mlp, layer), out = fan_out(mlp, layer);
        const double sd = (layer == mlp->layers ? 0.01 : 1) / sqrt((double)in);
        /* Without biases the first layer is odd in x, and learns even functions slowly. */
        const double bias_sd = layer == 0 && mlp->layers > 0 ? 0.5 : 0;

        for (size_t k = 0; k < out * in; k++)
            *weights++ = (float)(sd * dlf_normal(rng));
        for (size_t k = 0; k < out; k++)
            *weights++ = (float)(bias_sd * dlf_normal(rng));
    }
}

DLF_KERNEL static void fill_rows(size_t rows, size_t count, const float *values, float *out)
{
    for (size_t r = 0; r < rows; r++) {
        const float value = values[r];

        for (size_t i = 0; i < count; i++)
            out[r * count + i] = value;
    }
}

DLF_KERNEL static void sum_rows(size_t rows, size_t count, const float *in, float *sums)
{
    for (size_t r = 0; r < rows; r++) {
        float lanes[DLF_LANES] = {0}, sum = 0;

        for (size_t i = 0; i < count; i += DLF_LANES)
            for (size_t k = 0; k < DLF_LANES; k++)
                lanes[k] += in[r * count + i + k];
        for (size_t k = 0; k < DLF_LANES; k++)
            sum += lanes[k];
        sums[r] = sum;
    }
}

/* Overwrites tanh's outputs with the gradient in its inputs. */
DLF_KERNEL static void through_tanh(size_t n, const float *upstream, float *activations)
{
    for (size_t i = 0; i < n; i++)
        activations[i] = upstream[i] * (1 - activations[i] * activations[i]);
}

float *dlf_mlp_forward(const dlf_mlp *mlp, const float *weights, size_t count, const float *x,
                       float *work)
{
    for (size_t layer = 0;; layer++) {
        const size_t in = fan_in(mlp, layer), out = fan_out(mlp, layer);

        fill_rows(out, count, weights + out * in, work);
        dlf_gemmf(DLF_NN, out, count, in, weights, x, 1, work);
        if (layer == mlp->layers)
            return work;
        dlf_tanhf(out * count, work);
        weights += out * (in + 1);
        x = work;
        work += out * count;
    }
}

void dlf_mlp_backward(const dlf_mlp *mlp, const float *weights, size_t count, const float *x,
                      float *gradient, float *work)
{
    const size_t hidden = mlp->units * count;
    float *upstream = work + mlp->layers * hidden + mlp->outputs * count;
    size_t at = dlf_mlp_n_weights(mlp);

    for (size_t layer = mlp->layers + 1; layer-- > 0;) {
        const size_t in = fan_in(mlp, layer), out = fan_out(mlp, layer);
        float *delta = work + layer * hidden;

        at -= out * (in + 1);
        dlf_gemmf(DLF_NT, out, in, count, delta, layer ? delta - hidden : x, 0, gradient + at);
        sum_rows(out, count, delta, gradient + at + out * in);
        if (layer == 0)
            break;
        dlf_gemmf(DLF_TN, in, count, out, weights + at, delta, 0, upstream);
        through_tanh(hidden, upstream, delta - hidden);
    }
}

void dlf_mlp_input_gradient(const dlf_mlp *mlp, const float *weights, size_t count,
                            const float *work, float *out)
{
    dlf_gemmf(DLF_TN, mlp->inputs, count, fan_out(mlp, 0), weights, work, 0, out);
}
