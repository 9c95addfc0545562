/* An observation that the model itself is to make. */
#pragma once

#include "server/definition/definition.h"

bool is_mock(const json_t *observation);

/* A built-in model's data at its `parameters`: a draw if there is a generator, else the mean. NULL
 * with an error. */
const double *check_simulation(definition *d, const field *blamed, const double *parameters,
                               dlf_rng *rng);

/* Each takes the values that the mock leaves out from `usual`, which has all the model's
 * parameters. The first gives a built-in model's mock, or NULL. The second sets d->forecast unless
 * the observation has its "data" already, and returns false with an error. */
const double *check_built_in_mock(definition *d, const field *observation, const double *usual);
bool check_remote_mock(definition *d, const field *observation, const double *usual);
