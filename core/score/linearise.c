#include "core/score/linearise.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { ATTEMPTS = 8 };

typedef struct {
    const dlf_simulator *simulator;
    const dlf_prior *prior;
    const double *phi;
    double *mean, *near, *far, *work;
} stencil;

static bool mean_at(const stencil *s, size_t a, double step, double *out)
{
    double phi[DLF_MAX_PARAMETERS];

    memcpy(phi, s->phi, s->prior->n * sizeof *phi);
    phi[a] += step;
    return phi[a] >= s->prior->min[a] && phi[a] <= s->prior->max[a] &&
           dlf_simulator_mean(s->simulator, phi, out, s->work);
}

/* Central if both sides have an answer, else one-sided; second order either way. */
static bool difference(const stencil *s, size_t a, double h, double *slope)
{
    const size_t n = s->simulator->model->n_data;
    const bool up = mean_at(s, a, h, s->near), down = mean_at(s, a, -h, s->far);

    if (up && down) {
        for (size_t i = 0; i < n; i++)
            slope[i] = (s->near[i] - s->far[i]) / (2 * h);
        return true;
    }
    h = up ? h : -h;
    if (!mean_at(s, a, h, s->near) || !mean_at(s, a, 2 * h, s->far))
        return false;
    for (size_t i = 0; i < n; i++)
        slope[i] = (4 * (s->near[i] - s->mean[i]) - (s->far[i] - s->mean[i])) / (2 * h);
    return true;
}

static bool differentiate(const stencil *s, size_t a, double *slope)
{
    const dlf_noise *noise = s->simulator->noise;
    const double x = s->phi[a], smallest = 1e-14 * fabs(x);
    double h = dlf_step_of_prior * dlf_prior_scale(s->prior, a, x);
    bool found = false;

    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        /* A step that x + h represents exactly. */
        h = (x + fmax(h, smallest)) - x;
        if (!difference(s, a, h, slope)) {
            h /= 10;
            continue;
        }
        found = true;
        memcpy(s->near, slope, noise->n_data * sizeof *slope);
        if (!noise->solve(noise, s->mean, 1, s->near, s->work))
            break;
        const double wanted = dlf_step_of_likelihood / sqrt(dlf_dot(noise->n_data, slope, s->near));

        if (!(wanted > 0 && h > 2 * wanted))
            break;
        h = wanted;
    }
    return found;
}

typedef struct {
    stencil shared;
    double *slopes; /* [n][n_data] */
    bool found[DLF_MAX_PARAMETERS];
    atomic_bool out_of_memory;
} derivatives;

static void find_slope(void *context, size_t a)
{
    derivatives *all = context;
    stencil s = all->shared;
    const size_t d = s.simulator->model->n_data;
    DLF_SCRATCH(arena);

    s.near = dlf_vector(&arena, d);
    s.far = dlf_vector(&arena, d);
    s.work = dlf_vector(&arena, dlf_simulator_work_len(s.simulator));
    if (arena.failed)
        all->out_of_memory = true;
    else
        all->found[a] = differentiate(&s, a, all->slopes + a * d);
}

dlf_status dlf_linearise(const dlf_simulator *simulator, const dlf_prior *prior, const double *phi,
                         dlf_executor *executor, dlf_arena *arena, dlf_score *score, dlf_error *err)
{
    const size_t d = simulator->model->n_data;
    DLF_SCRATCH(scratch);
    double *mean = dlf_vector(&scratch, d);
    double *work = dlf_vector(&scratch, dlf_simulator_work_len(simulator));
    derivatives all = {{simulator, prior, phi, .mean = mean},
                       .slopes = dlf_matrix(&scratch, prior->n, d)};

    if (scratch.failed)
        return dlf_fail_memory(err);
    if (!dlf_simulator_mean(simulator, phi, mean, work))
        return dlf_fail(err, DLF_ENUMERIC,
                        "the model has no answer at the fiducial point; give a \"fiducial\" "
                        "where it has one");
    dlf_parallel_for(executor, prior->n, find_slope, &all);
    if (all.out_of_memory)
        return dlf_fail_memory(err);
    for (size_t a = 0; a < prior->n; a++)
        if (!all.found[a])
            return dlf_fail(err, DLF_ENUMERIC,
                            "the model has no answer on either side of the fiducial value %g "
                            "of parameter %zu; give a \"fiducial\" further inside its range",
                            phi[a], a + 1);
    return dlf_score_init(score, arena, simulator->noise, prior->n, mean, all.slopes, NULL, err);
}
