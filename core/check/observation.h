/* Whether a built-in model could have made the observation. */
#pragma once

#include "core/model/simulator.h"
#include "core/prior/prior.h"

/* Sets the chance of a worse chi^2 at the best fit phi, where the Fisher matrix is `fisher`; or NaN
 * if the model has no answer there. False if out of memory. */
bool dlf_test_by_model(const dlf_simulator *simulator, const dlf_prior *prior, const double *fisher,
                       const double *phi, const double *observation, double *p_value);
