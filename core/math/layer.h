/* The products of one layer of a perceptron, in single precision.
 *
 * These matrices fit in the cache, where OpenBLAS spends as long packing them as multiplying, and
 * cannot fold in the bias or the tanh. So there is a version for each width of vector, which the
 * tests hold against plain loops. Batches are [features][count], and count is a multiple of
 * DLF_LANES. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    size_t inputs, outputs;
    const float *weights; /* [outputs][inputs], then the biases [outputs] */
    /* [outputs]: how many of the leading inputs each sees; or NULL for all. The other weights must
     * be 0, and their gradients are. */
    const uint16_t *reach;
} dlf_layer;

typedef struct {
    const char *name;
    bool (*usable)(void); /* on this processor */
    /* out = weights x in + biases, through tanh if the layer is hidden. */
    void (*forward)(const dlf_layer *layer, bool hidden, size_t count, const float *in, float *out);
    /* From the gradient in the outputs, before any tanh: sets that in the inputs. If they came
     * from a hidden layer, `in` holds them on entry, and the gradient is taken through its tanh. */
    void (*backward)(const dlf_layer *layer, bool hidden, size_t count, const float *delta,
                     float *in);
    /* From the same: sets the gradient in the weights and biases. */
    void (*gradient)(const dlf_layer *layer, size_t count, const float *delta, const float *in,
                     float *out);
} dlf_layer_kernels;

/* The fastest first. Ends with NULL. */
extern const dlf_layer_kernels *const dlf_layer_versions[];

/* The first that is usable. */
const dlf_layer_kernels *dlf_layer_fastest(void);

static inline size_t dlf_layer_reach(const dlf_layer *layer, size_t output)
{
    return layer->reach ? layer->reach[output] : layer->inputs;
}
