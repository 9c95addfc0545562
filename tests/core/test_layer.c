#include "core/base/arena.h"
#include "core/math/layer.h"
#include "core/math/vector.h"
#include "tests/core/support.h"

#include <stdlib.h>
#include <string.h>

static void plain_forward(const dlf_layer *layer, bool hidden, size_t count, const float *in,
                          float *out)
{
    for (size_t o = 0; o < layer->outputs; o++)
        for (size_t b = 0; b < count; b++) {
            float sum = layer->weights[layer->outputs * layer->inputs + o];

            for (size_t i = 0; i < dlf_layer_reach(layer, o); i++)
                sum += layer->weights[o * layer->inputs + i] * in[i * count + b];
            out[o * count + b] = hidden ? tanhf(sum) : sum;
        }
}

static void plain_backward(const dlf_layer *layer, bool hidden, size_t count, const float *delta,
                           float *in)
{
    for (size_t i = 0; i < layer->inputs; i++)
        for (size_t b = 0; b < count; b++) {
            float sum = 0, *own = in + i * count + b;

            for (size_t o = 0; o < layer->outputs; o++)
                if (i < dlf_layer_reach(layer, o))
                    sum += layer->weights[o * layer->inputs + i] * delta[o * count + b];
            *own = hidden ? sum * (1 - *own * *own) : sum;
        }
}

static void plain_gradient(const dlf_layer *layer, size_t count, const float *delta,
                           const float *in, float *out)
{
    memset(out, 0, layer->outputs * (layer->inputs + 1) * sizeof *out);
    for (size_t o = 0; o < layer->outputs; o++)
        for (size_t b = 0; b < count; b++) {
            for (size_t i = 0; i < dlf_layer_reach(layer, o); i++)
                out[o * layer->inputs + i] += delta[o * count + b] * in[i * count + b];
            out[layer->outputs * layer->inputs + o] += delta[o * count + b];
        }
}

static const dlf_layer_kernels plain = {"plain", NULL, plain_forward, plain_backward,
                                        plain_gradient};

/* Exactly as long as it need be, so that the sanitizers see any step past its end. */
static float *random_floats(size_t n, double sd, dlf_rng *rng)
{
    float *values = malloc(n * sizeof *values);

    assert_non_null(values);
    for (size_t i = 0; i < n; i++)
        values[i] = (float)(sd * dlf_normal(rng));
    return values;
}

/* Gives what the forward pass, the backward pass and the gradient write, one after another. */
static float *run_passes(const dlf_layer_kernels *kernels, const dlf_layer *layer, bool hidden,
                         size_t count, size_t *size)
{
    const size_t sizes[] = {layer->outputs * count, layer->inputs * count,
                            layer->outputs * (layer->inputs + 1)};
    dlf_rng rng = test_rng(count);
    float *in = random_floats(sizes[1], 0.5, &rng), *delta = random_floats(sizes[0], 0.2, &rng);
    float *parts[3], *all = random_floats(sizes[0] + sizes[1] + sizes[2], 1, &rng);

    for (size_t k = 0; k < 3; k++)
        parts[k] = random_floats(sizes[k], 0.5, &rng);
    kernels->forward(layer, hidden, count, in, parts[0]);
    kernels->backward(layer, hidden, count, delta, parts[1]);
    kernels->gradient(layer, count, delta, in, parts[2]);
    *size = 0;
    for (size_t k = 0; k < 3; *size += sizes[k++]) {
        memcpy(all + *size, parts[k], sizes[k] * sizeof *all);
        free(parts[k]);
    }
    free(in);
    free(delta);
    return all;
}

static void assert_versions_agree(const dlf_layer *layer, bool hidden, size_t count)
{

    size_t size = 0;
    float *expected = run_passes(&plain, layer, hidden, count, &size);

    for (const dlf_layer_kernels *const *tuned = dlf_layer_versions; *tuned; tuned++) {
        float *got = (*tuned)->usable() ? run_passes(*tuned, layer, hidden, count, &size) : NULL;

        for (size_t i = 0; got && i < size; i++)
            assert_near(got[i], expected[i], expected[i] == 0 ? 0 : 1e-5);
        free(got);
    }
    free(expected);
}

TEST(tuned_kernels_agree_with_the_plain_one_on_any_shape)
{
    dlf_rng rng = test_rng(0);

    for (size_t trial = 0; trial < 300; trial++) {
        const size_t inputs = 1 + dlf_below(&rng, 40), outputs = 1 + dlf_below(&rng, 40);
        float *weights = random_floats(outputs * (inputs + 1), 0.5, &rng);
        uint16_t reach[40];
        const dlf_layer layer = {inputs, outputs, weights, trial % 3 ? reach : NULL};

        for (size_t o = 0; layer.reach && o < outputs; o++) {
            reach[o] =
                (uint16_t)(trial % 3 == 1 ? o * inputs / outputs : dlf_below(&rng, inputs + 1));
            memset(weights + o * inputs + reach[o], 0, (inputs - reach[o]) * sizeof *weights);
        }
        assert_versions_agree(&layer, trial % 2, DLF_LANES * (1 + dlf_below(&rng, 9)));
        free(weights);
    }
}

TEST(every_tanh_is_right_to_single_precision_and_keeps_nan)
{
    enum { COUNT = 4096 };
    static float x[COUNT] = {NAN, INFINITY, -INFINITY, 3e38F, 0, 1e-30F}, y[COUNT];
    const dlf_layer identity = {1, 1, (const float[]){1, 0}, NULL};

    for (size_t i = 6; i < COUNT; i++)
        x[i] = (float)(24 * ((double)i / COUNT - 0.5));
    for (const dlf_layer_kernels *const *version = dlf_layer_versions; *version; version++) {
        if (!(*version)->usable())
            continue;
        (*version)->forward(&identity, true, COUNT, x, y);
        assert_true(isnan(y[0]));
        for (size_t i = 1; i < COUNT; i++)
            assert_near(y[i], tanh((double)x[i]), 6e-7 * fabs(tanh((double)x[i])));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tuned_kernels_agree_with_the_plain_one_on_any_shape),
        cmocka_unit_test(every_tanh_is_right_to_single_precision_and_keeps_nan),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
