#include "core/model/simulator.h"

#include "core/base/turn.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { LARGEST_BATCH = 32, BATCH_VALUES = 1 << 17 };

static size_t batch_size(const dlf_simulator *simulator)
{
    return dlf_clamp(BATCH_VALUES / simulator->model->n_data, 1, LARGEST_BATCH);
}

size_t dlf_simulator_work_len(const dlf_simulator *simulator)
{
    return dlf_max(simulator->model->work_len, simulator->noise ? simulator->noise->work_len : 0);
}

size_t dlf_simulator_likelihood_work_len(const dlf_simulator *simulator)
{
    return dlf_simulator_work_len(simulator) + batch_size(simulator) * simulator->model->n_data;
}

bool dlf_simulator_mean(const dlf_simulator *simulator, const double *phi, double *mean,
                        double *work)
{
    const dlf_model *model = simulator->model;
    double parameters[DLF_MAX_PARAMETERS], closed[DLF_MAX_PARAMETERS];

    if (simulator->prior && simulator->prior->has_shares) {
        phi = memcpy(closed, phi, simulator->n * sizeof *phi);
        dlf_prior_close(simulator->prior, 1, closed);
    }
    memcpy(parameters, simulator->fixed, model->n_parameters * sizeof *parameters);
    for (size_t i = 0; i < simulator->n; i++)
        parameters[simulator->slot[i]] = phi[i];
    return dlf_yield() && model->mean(model, parameters, mean, work) &&
           dlf_all_finite(model->n_data, mean);
}

bool dlf_simulate(const dlf_simulator *simulator, const double *phi, dlf_rng *rng, double *data,
                  double *work)
{
    const dlf_noise *noise = simulator->noise;

    return dlf_simulator_mean(simulator, phi, data, work) && noise->draw(noise, rng, data, work) &&
           dlf_all_finite(noise->n_data, data);
}

void dlf_simulator_log_likelihood(const dlf_simulator *simulator, const double *data, size_t count,
                                  const double *phi, double *out, double *work)
{
    const dlf_noise *noise = simulator->noise;
    const size_t batch = batch_size(simulator);
    double *means = work + dlf_simulator_work_len(simulator);

    for (size_t first = 0; first < count; first += batch) {
        size_t rows[LARGEST_BATCH], valid = 0;
        double density[LARGEST_BATCH];

        for (size_t k = first; k < dlf_min(first + batch, count); k++) {
            out[k] = -INFINITY;
            if (dlf_simulator_mean(simulator, phi + k * simulator->n, means + valid * noise->n_data,
                                   work))
                rows[valid++] = k;
        }
        noise->log_density(noise, data, valid, means, density, work);
        for (size_t k = 0; k < valid; k++)
            out[rows[k]] = density[k];
    }
}
