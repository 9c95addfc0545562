#pragma once

#include "core/base/parallel.h"
#include "core/model/simulator.h"
#include "core/prior/prior.h"
#include "core/score/score.h"

/* The score of a built-in model at phi (values), from finite differences of its mean. Steps stay
 * inside the prior's bounds, and are small against both the prior and the likelihood. */
dlf_status dlf_linearise(const dlf_simulator *simulator, const dlf_prior *prior, const double *phi,
                         dlf_executor *executor, dlf_arena *arena, dlf_score *score,
                         dlf_error *err);
