/* A built-in model's true likelihood, over all of phi. */
#include "core/infer/method.h"

static void evaluate(const dlf_tempered *self, size_t count, const double *phi, double *out,
                     double *work)
{
    dlf_simulator_log_likelihood(self->model, self->observed, count, phi, out, work);
}

static dlf_tempered likelihood(const dlf_method *self, const double *data, const double *features)
{
    const dlf_simulator *simulator = self->problem->simulator;

    (void)features;
    return (dlf_tempered){dlf_space_of(self->problem->prior, true),     simulator, data, evaluate,
                          dlf_simulator_likelihood_work_len(simulator), .power = 1};
}

const dlf_method_type dlf_exact = {"exact", .likelihood = likelihood};
