/* The inside of neural posterior estimation, for the files of this folder alone. */
#pragma once

#include "core/infer/method.h"
#include "core/infer/npe/conditional.h"
#include "core/math/scaling.h"

typedef struct {
    dlf_design_density design;
    dlf_scaling scaling; /* of the features; its n is 0 if there are none, and the input is noise */
    /* Theta, with the nuisances whose prior is not what the rows were drawn from. */
    dlf_conditional main;
    /* The other nuisances, as many as it can take, given those parameters and the features. */
    dlf_conditional latent;
    bool trained;

    dlf_arena work; /* which no checkpoint holds */
    size_t count;
    double *inputs, *phi; /* of the rows that it trains on */
    dlf_fit *fit;
    dlf_losses losses;
} dlf_npe_state;

/* inputs[main.n_inputs] of the features. */
void dlf_npe_inputs(const dlf_npe_state *s, const double *features, double *inputs);

/* Those of the latent density, from the main one's inputs and the values phi. */
void dlf_npe_latent_inputs(const dlf_npe_state *s, const dlf_prior *prior, const double *inputs,
                           const double *phi, double *out);

dlf_tempered dlf_npe_ratio(const dlf_method *self, const double *data, const double *features);
bool dlf_npe_draw(const dlf_method *self, const double *features, size_t count, dlf_rng *rng,
                  double *x, bool *drawn);
bool dlf_npe_complete(const dlf_method *self, size_t count, dlf_rng *rng, double *phi);
bool dlf_npe_errors(const dlf_method *self, size_t count, const double *samples,
                    dlf_moment_errors *out);
