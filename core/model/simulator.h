/* A built-in model as a job sees it: a function of phi, the parameters that have priors, with the
 * model's other parameters held fixed. Everything here takes values, not coordinates. */
#pragma once

#include "core/base/sizes.h"
#include "core/model/model.h"
#include "core/prior/prior.h"

typedef struct {
    const dlf_model *model;           /* borrowed */
    const dlf_noise *noise;           /* borrowed */
    size_t n;                         /* the length of phi */
    size_t slot[DLF_MAX_PARAMETERS];  /* where each of phi goes among the model's parameters */
    double fixed[DLF_MAX_PARAMETERS]; /* the model's parameters; phi overrides its slots */
    const dlf_prior *prior;           /* borrowed, to close the shares among phi; or NULL */
} dlf_simulator;

/* The doubles of scratch that a mean or a simulation needs; and, no less, that a likelihood does.
 */
size_t dlf_simulator_work_len(const dlf_simulator *simulator);
size_t dlf_simulator_likelihood_work_len(const dlf_simulator *simulator);

/* These two return false where the model has no finite answer. */
bool dlf_simulator_mean(const dlf_simulator *simulator, const double *phi, double *mean,
                        double *work);
bool dlf_simulate(const dlf_simulator *simulator, const double *phi, dlf_rng *rng, double *data,
                  double *work);

/* out[count] = log p(data | phi[count][n]). */
void dlf_simulator_log_likelihood(const dlf_simulator *simulator, const double *data, size_t count,
                                  const double *phi, double *out, double *work);
