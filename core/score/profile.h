/* Hardening beyond first order, for nuisances that do not act linearly.
 *
 * The score of the nuisance-marginalised likelihood is, in the Laplace approximation, the score
 * taken at the nuisances eta^ that fit the data best. So the fiducial score is moved towards
 *
 *     t(theta*, eta^) + F_phi,eta (eta^ - eta*)
 *
 * before it is hardened. That is still a function of the data alone, so it cannot bias a posterior;
 * and where the nuisances act linearly it is the same score. */
#pragma once

#include "core/base/parallel.h"
#include "core/model/simulator.h"
#include "core/score/compression.h"

typedef struct {
    const dlf_prior *prior;
    const dlf_compression *compression;
    const dlf_simulator *simulator;
    /* The prior's, as they were. A job with another prior must still get the same summaries. */
    double *mean, *precision;
    double *covariance; /* [n_eta][n_eta]: the inverse of (F + P)_eta,eta */
    /* [n_eta][n][n_data]: how the score's weights change with each nuisance. NULL if the nuisances
     * act linearly, or if this would be too large. */
    double *bends;
} dlf_profile;

dlf_status dlf_profile_init(dlf_profile *self, dlf_arena *arena, const dlf_prior *prior,
                            const dlf_compression *compression, const dlf_simulator *simulator,
                            dlf_executor *executor, dlf_error *err);

/* Replaces the data's score t[n], if `bends` is set, with work[n_data + the simulator's]. */
void dlf_profile_score(const dlf_profile *self, const double *data, double *t, double *work);

/* Its first three members must be set before it is loaded. */
void dlf_profile_record(dlf_profile *self, dlf_record group);
