/* The nuisances given theta and the data, from the score alone: the conditional that the
 * Blackwell-Rao estimator averages over the posterior of theta.
 *
 * The likelihood of eta is taken as normal about the fiducial eta*, with precision F_eta,eta and
 * gradient t_eta - E[t_eta | theta, eta*]. The prior p(eta | theta) is the true one. */
#pragma once

#include "core/model/simulator.h"
#include "core/score/compression.h"

typedef struct {
    const dlf_prior *prior;
    const double *fiducial;
    double *fisher; /* [n_eta][n_eta] */
    /* A normal stand-in for the prior of the values: the uncut prior where that is normal. */
    double *prior_mean;       /* [n] */
    double *prior_precision;  /* [n][n] */
    double *factor;           /* [n_eta][n_eta], Cholesky of the fisher and that precision */
    bool normal;              /* whether every nuisance has a plain normal prior */
    bool entangled, discrete; /* whether the prior must be taken whole; and has whole numbers */
} dlf_nuisance;

/* Borrows fiducial[n]. fisher[n_eta][n_eta] is the likelihood's precision. */
dlf_status dlf_nuisance_init(dlf_nuisance *nuisance, dlf_arena *arena, const dlf_prior *prior,
                             const double *fiducial, const double *fisher, dlf_error *err);

/* The same, with the precision from a score's Fisher matrix. */
dlf_status dlf_nuisance_of_score(dlf_nuisance *nuisance, dlf_arena *arena, const dlf_prior *prior,
                                 const dlf_compression *compression, dlf_error *err);

/* gradient[n_eta], from the model's mean at phi (values), whose nuisances need not be eta*.
 * `mean` is scratch for 2 n_data. With no model, or no answer, the Fisher matrix stands in. */
void dlf_nuisance_gradient(const dlf_nuisance *nuisance, const dlf_compression *compression,
                           const dlf_simulator *simulator, const double *phi, double *gradient,
                           double *mean, double *work);

/* centre[n_eta]: the mean of the conditional under the stand-in prior, ignoring bounds. */
void dlf_nuisance_centre(const dlf_nuisance *nuisance, const double *phi, const double *gradient,
                         double *centre);

/* Fills in the nuisances of phi with a draw from the conditional. */
void dlf_nuisance_draw(const dlf_nuisance *nuisance, const double *gradient, dlf_rng *rng,
                       double *phi);
