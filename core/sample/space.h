/* The parameters that a likelihood is a function of: theta, or all of phi. */
#pragma once

#include "core/prior/prior.h"
#include "core/sample/target.h"

typedef struct {
    const dlf_prior *prior;
    size_t n, place[DLF_MAX_PARAMETERS]; /* in phi */
} dlf_space;

dlf_space dlf_space_of(const dlf_prior *prior, bool whole);

static inline bool dlf_has_nuisances(const dlf_space *space)
{
    return space->n > space->prior->n_theta;
}

/* [count][space->n] of phi[count][n]. NULL if out of memory. */
double *dlf_space_pick(const dlf_space *space, dlf_arena *arena, size_t count, const double *phi);

/* Of x[space->n], the part that is theta. The two may be the same. */
void dlf_space_theta(const dlf_space *space, const double *x, double *theta);

/* Draws the coordinates x[space->n] from the prior. */
void dlf_space_draw(const dlf_space *space, dlf_rng *rng, double *x);

/* The values phi[count][n] of coordinates x[count][space->n], with the others as in rest[n]. */
void dlf_space_expand(const dlf_space *space, size_t count, const double *x, const double *rest,
                      double *phi);

/* A likelihood of one observation, over a space, to a power. */
typedef struct dlf_tempered {
    dlf_space space;
    const void *model;
    const double *observed;
    /* out[count] at values[count][space.n], with no power. */
    void (*evaluate)(const struct dlf_tempered *self, size_t count, const double *values,
                     double *out, double *work);
    size_t work_len;
    double power;
    const double *features; /* of the observed data, for a likelihood that takes them both ways */
} dlf_tempered;

/* The prior times that, in the prior's coordinates. It borrows the likelihood, and leaves the
 * points' values at the start of its scratch. */
dlf_target dlf_target_of(const dlf_tempered *likelihood);
