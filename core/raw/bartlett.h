/* Whether a learned likelihood can be believed as it stands.
 *
 * At a row's own parameters, a true likelihood's score has a mean of zero and a variance that
 * equals its curvature (Bartlett's identities). Both are tested along one direction, by how well
 * the likelihood tells a row's parameters from those a step either way. */
#pragma once

#include <stddef.h>

typedef struct {
    double shift, shift_error;   /* the score's mean, in nats a step */
    double excess, excess_error; /* the log of its variance over its curvature */
} dlf_bartlett;

/* Each row of log_q[count][width] opens with the value at its own parameters. That a step ahead is
 * in column `ahead`, and that a step behind in the next. */
dlf_bartlett dlf_bartlett_test(size_t count, size_t width, const double *log_q, size_t ahead);
