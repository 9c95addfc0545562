/* Whether two jobs have observed the same data. */
#pragma once

#include "server/definition/whole.h"

/* True if one observation is the other with some gaps, in another order, or a part of it. */
bool observations_overlap(const whole_data *a, const whole_data *b);

/* A whole number that only an observation with the same values has, in whatever order. */
uint64_t observation_fingerprint(const whole_data *whole);
