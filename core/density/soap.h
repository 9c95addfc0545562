/* SOAP (Vyas et al. 2024): Adam in the eigenbasis of each layer's gradients. On small perceptrons
 * that must be very precise, it needs a fraction of Adam's steps and costs little more for each. */
#pragma once

#include "core/base/arena.h"
#include "core/density/mlp.h"

/* One layer's. Its matrices are [rows][width]: the weights, a column of biases, and zeros up to a
 * whole number of vectors. */
typedef struct {
    size_t first, rows, columns, width; /* `first` is its place among the perceptron's weights */
    float *spread[2];                   /* [rows][rows] and [width][width] */
    float *basis[2];                    /* likewise, with a vector in each row */
    float *transposed;                  /* the second basis */
    float *momentum, *variance;         /* in those bases */
    float *a, *b, *square;              /* scratch */
    size_t steps;
} dlf_soap;

/* False if out of memory. */
bool dlf_soap_init(dlf_soap *self, dlf_arena *arena, dlf_mlp mlp, size_t layer);

/* Moves the layer's part of `weights` against `scale` times its gradient, after multiplying all but
 * its biases by `kept`. */
void dlf_soap_step(dlf_soap *self, const float *gradient, float scale, float rate, float kept,
                   float *weights);

/* Adam itself: updates the moments of x[n], and turns x into the direction of this step, from 1. */
void dlf_adam_direction(size_t n, size_t step, float *momentum, float *variance, float *x);
