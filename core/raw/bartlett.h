/* Whether a learned likelihood can be believed as it stands.
 *
 * At a row's own parameters, a true likelihood's score has a mean of zero and a variance that
 * equals its curvature (Bartlett's identities). Both are tested along one direction, by how well
 * the likelihood tells a row's parameters from those a step either way. */
#pragma once

#include "core/prior/prior.h"

typedef struct {
    double shift, shift_error;   /* the score's mean, in nats a step */
    double excess, excess_error; /* the log of its variance over its curvature */
} dlf_bartlett;

/* Each row of log_q[count][width] opens with the value at its own parameters. That a step ahead is
 * in column `ahead`, and that a step behind in the next. */
dlf_bartlett dlf_bartlett_test(size_t count, size_t width, const double *log_q, size_t ahead);

/* Sets steps[1 + 2 n_theta][n]: none, and then one each way for each of theta. A step moves the
 * other parameters as they follow that one under covariance[n][n], so that it tests its marginal.
 */
void dlf_bartlett_steps(const dlf_prior *prior, const double *covariance, double *steps);

/* Whether log_q[count][1 + 2 n_theta] at those steps is neither shifted nor too narrow, beyond the
 * test's noise. Sets each of theta's shift[n_theta] with its noise, in sds; and multiplies each of
 * sds[n_theta], unless that is NULL, by what the likelihood could have claimed. */
bool dlf_bartlett_passes(size_t count, size_t n_theta, const double *log_q, double *shifts,
                         double *sds);
