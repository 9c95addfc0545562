#pragma once

#include "core/base/arena.h"
#include "core/math/random.h"

enum { DLF_TARGET_BATCH = 32 };

/* What a sampler draws from: prior x likelihood. The functions are called from several threads at
 * once, and give -inf where the density is zero. */
typedef struct {
    const void *context;
    size_t n, work_len;
    /* The box that holds the prior, for coordinate j; infinite where it is open. */
    void (*bounds)(const void *context, size_t j, double *low, double *high);
    void (*draw_prior)(const void *context, dlf_rng *rng, double *x);
    double (*log_prior)(const void *context, const double *x);
    /* out[count] for x[count][n], count <= DLF_TARGET_BATCH; only inside the prior's support. */
    void (*log_likelihood)(const void *context, size_t count, const double *x, double *out,
                           double *work);
} dlf_target;

/* The log likelihood of each of any number of points x[count][n]. NULL if out of memory. */
double *dlf_target_levels(const dlf_target *target, size_t count, const double *x,
                          dlf_arena *arena);
