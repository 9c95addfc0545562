/* A learned density of some of the parameters, given a vector of inputs.
 *
 * It is DELFI's ensemble with the roles exchanged. Each parameter is first taken to the whole line,
 * so no draw passes a bound: heavy tails are tamed; a bound is stretched away over about a
 * posterior's width, which leaves the inside as it is; an angle is measured from a linear estimate
 * of it, so that its seam lies opposite the posterior; and a whole number is blurred a little, and
 * rounded again. */
#pragma once

#include "core/density/design.h"
#include "core/density/fit.h"

typedef struct {
    size_t n_inputs, place[DLF_MAX_SUMMARIES]; /* in phi */
    dlf_mixture stretch;                       /* only its n, its bounds and its scales are used */
    size_t logarithmic[DLF_MAX_SUMMARIES];
    dlf_taming taming[DLF_MAX_SUMMARIES]; /* of those that are not */
    double *angles; /* [n][2][n_inputs + 1]: linear estimates of each one's cosine and sine */
    dlf_likelihood *density; /* owned; NULL until it is trained */
} dlf_conditional;

/* Its n_inputs, n and places are set. Settles the rest but for the density, whose fit it starts
 * from inputs[count][n_inputs] and the values phi[count][prior->n]. */
dlf_status dlf_conditional_start(dlf_conditional *self, dlf_arena *arena, const dlf_prior *prior,
                                 const dlf_design_density *design, size_t count,
                                 const double *inputs, const double *phi,
                                 const dlf_selection *selection, uint64_t seed, dlf_fit **fit,
                                 dlf_error *err);

/* Sets y[n] to its parameters of the values phi, on the whole line. Returns the log Jacobian, which
 * is not finite beyond a bound. */
double dlf_conditional_stretch(const dlf_conditional *self, const dlf_prior *prior,
                               const double *inputs, const double *phi, double *y);

/* Sets its parameters' values in each of phi[count][prior->n], by draws from `density`, which is
 * its own or a view of that. False if out of memory. */
bool dlf_conditional_draw(const dlf_conditional *self, const dlf_likelihood *density,
                          const dlf_prior *prior, const double *inputs, size_t count, dlf_rng *rng,
                          double *phi);

void dlf_conditional_record(dlf_conditional *self, size_t n_parameters, dlf_record group);
