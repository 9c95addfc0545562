/* Whether two jobs have observed the same data. */
#pragma once

#include "core/problem/problem.h"

/* True if one observation is the other with some gaps, in another order, or a part of it. */
bool observations_overlap(const dlf_problem *a, const dlf_problem *b);

/* A whole number that only an observation with the same values has, in whatever order. */
uint64_t observation_fingerprint(const dlf_problem *problem);
