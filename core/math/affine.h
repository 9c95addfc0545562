/* An invertible change of variables, out = matrix (in - shift), with its Jacobian. */
#pragma once

#include "core/base/arena.h"

typedef struct {
    size_t n;       /* at most DLF_MAX_PARAMETERS */
    double *shift;  /* [n] */
    double *matrix; /* [n][n] */
    double log_det;
} dlf_affine;

/* Overwrites a covariance with its Cholesky factor. Where it is singular, it is first widened by
 * a few roundings, and a constant variable gets a variance of 1. False if it is not finite. */
bool dlf_regular_factor(size_t n, double *covariance);

/* The map that gives x[count][n] zero mean and unit covariance. False if x is not finite, or if
 * the arena fails. */
bool dlf_affine_whitening(dlf_affine *affine, dlf_arena *arena, size_t count, size_t n,
                          const double *x);

/* Maps each of in[count][n] to out[count][n]; the two may be the same. */
void dlf_affine_apply(const dlf_affine *affine, size_t count, const double *in, double *out);

/* Maps each of x[count][n] back, in place. False if out of memory. */
bool dlf_affine_undo(const dlf_affine *affine, size_t count, double *x);

/* Follows the map with a linear one, next[n][n]. */
void dlf_affine_then(dlf_affine *affine, const double *next, double log_det);
