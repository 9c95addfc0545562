/* A perceptron with tanh hidden layers and a linear output, on feature-major batches. */
#pragma once

#include "core/math/random.h"

typedef struct {
    size_t inputs, layers, units, outputs;
    /* As dlf_layer has it: of the first layer, of later hidden ones, and of the last. Or NULL. */
    const uint16_t *reach[3];
} dlf_mlp;

size_t dlf_mlp_n_weights(dlf_mlp mlp);
size_t dlf_mlp_work_len(dlf_mlp mlp, size_t count);

/* The outputs start near their biases, which are near zero and are the last `outputs`
 * weights. Just those weights that are out of reach are 0. */
void dlf_mlp_init(dlf_mlp mlp, dlf_rng *rng, float *weights);

/* Returns out[outputs][count], which lies in `work`. */
float *dlf_mlp_forward(dlf_mlp mlp, const float *weights, size_t count, const float *x,
                       float *work);

/* Call after the forward pass, with its outputs overwritten by the loss's gradient in them. */
void dlf_mlp_backward(dlf_mlp mlp, const float *weights, size_t count, const float *x,
                      float *gradient, float *work);

/* Call after the backward pass: out[inputs][count] is the loss's gradient in x. */
void dlf_mlp_input_gradient(dlf_mlp mlp, const float *weights, size_t count, const float *work,
                            float *out);
