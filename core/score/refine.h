/* Climbs to the posterior's peak by damped Fisher scoring, inside the prior's bounds. */
#pragma once

#include "core/base/parallel.h"
#include "core/model/simulator.h"
#include "core/prior/prior.h"
#include "core/score/score.h"

enum { DLF_REFINE_MOST_ITERATIONS = 100 };

typedef struct {
    double phi[DLF_MAX_PARAMETERS]; /* values: set this to the start, and zero the rest */
    double damping;
    size_t iterations;
    bool finished;
} dlf_refinement;

/* One iteration. The posterior density at `phi` never falls. */
dlf_status dlf_refine_step(dlf_refinement *refinement, const dlf_simulator *simulator,
                           const dlf_prior *prior, const double *data, dlf_executor *executor,
                           dlf_error *err);

/* For a black box, whose likelihood cannot be checked: moves phi, where the score was taken, to the
 * peak that the score predicts, but by at most one prior sd in any parameter. Sets *distance to the
 * whole way's squared length, in sds of the posterior. */
dlf_status dlf_refine_jump(const dlf_prior *prior, const dlf_score *score, const double *data,
                           double *phi, double *distance, dlf_error *err);
