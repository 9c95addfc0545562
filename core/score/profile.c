#include "core/score/profile.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/score/linearise.h"

#include <math.h>
#include <string.h>

/* Hardening projects out, to first order, whatever the last of the steps leaves. */
enum { NEWTON_STEPS = 3, MOST_BEND_VALUES = 4000000 };

/* About one prior sd from the fiducial value, inside the bounds. */
static double step_from_fiducial(const dlf_profile *self, size_t i, double direction)
{
    const dlf_prior *prior = self->prior;
    const double x = self->compression->fiducial[i];
    const double room = direction > 0 ? prior->max[i] - x : x - prior->min[i];

    return x + direction * fmin(dlf_prior_scale(prior, i, x), room / 2);
}

/* Moves theta a little and all the nuisances a lot, and sees whether the two effects just add up
 * as the Fisher matrix says. */
static bool acts_linearly(const dlf_profile *self, double *mean, double *work)
{
    const dlf_prior *prior = self->prior;
    const dlf_score *score = &self->compression->score;
    const size_t n = prior->n;
    double phi[DLF_MAX_PARAMETERS], step[DLF_MAX_PARAMETERS] = {0}, t[2][DLF_MAX_PARAMETERS];

    memcpy(phi, self->compression->fiducial, n * sizeof *phi);
    for (const size_t *i = prior->theta; i < prior->theta + prior->n_theta; i++)
        phi[*i] +=
            fmin(step_from_fiducial(self, *i, 1) - phi[*i], 1 / sqrt(score->fisher[*i * (n + 1)]));
    for (size_t moved = 0; moved < 2; moved++) {
        for (size_t a = 0; moved && a < prior->n_eta; a++) {
            const size_t i = prior->eta[a];

            step[i] = step_from_fiducial(self, i, phi[i] < prior->median[i] ? 1 : -1) - phi[i];
            phi[i] += step[i];
        }
        if (!dlf_simulator_mean(self->simulator, phi, mean, work))
            return false;
        dlf_score_apply(score, mean, t[moved], mean);
    }
    for (size_t i = 0; i < n; i++) {
        const double linear = dlf_dot(n, score->fisher + i * n, step);

        /* The second term allows for the error of the finite differences behind F. */
        if (fabs(t[1][i] - t[0][i] - linear) >
            dlf_negligible_bend * sqrt(score->fisher[i * (n + 1)]) + 1e-6 * fabs(linear))
            return false;
    }
    return true;
}

/* A secant over the prior's range. It stays zero if the model has no answer at either end. */
static void measure_bend(void *context, size_t a)
{
    const dlf_profile *self = context;
    const size_t n = self->prior->n, size = n * self->compression->score.n_data;
    const size_t i = self->prior->eta[a];
    double phi[2][DLF_MAX_PARAMETERS], *bend = self->bends + a * size;
    DLF_SCRATCH(arena);
    dlf_score scores[2];
    dlf_error err;
    bool ok = true;

    for (size_t side = 0; ok && side < 2; side++) {
        memcpy(phi[side], self->compression->fiducial, n * sizeof(double));
        phi[side][i] = step_from_fiducial(self, i, side ? 1 : -1);
        ok = !dlf_linearise(self->simulator, self->prior, phi[side], NULL, &arena, &scores[side],
                            &err);
    }
    for (size_t k = 0; ok && k < size; k++)
        bend[k] = (scores[1].linear[k] - scores[0].linear[k]) / (phi[1][i] - phi[0][i]);
}

dlf_status dlf_profile_init(dlf_profile *self, dlf_arena *arena, const dlf_prior *prior,
                            const dlf_compression *compression, const dlf_simulator *simulator,
                            dlf_executor *executor, dlf_error *err)
{
    const size_t n = prior->n, m = prior->n_eta, d = compression->score.n_data;

    *self = (dlf_profile){prior, compression, simulator, .bends = NULL};
    if (m == 0 || m * n * d > MOST_BEND_VALUES)
        return DLF_OK;
    double *mean = dlf_vector(arena, d),
           *work = dlf_vector(arena, dlf_simulator_work_len(simulator));

    if (!arena->failed && acts_linearly(self, mean, work))
        return DLF_OK;
    self->mean = dlf_copy(arena, n, prior->mean);
    self->precision = dlf_copy(arena, n * n, prior->precision);
    self->covariance = dlf_matrix(arena, m, m);
    self->bends = dlf_matrix(arena, m * n, d);
    if (arena->failed)
        return dlf_fail_memory(err);
    for (size_t a = 0; a < m; a++) {
        for (size_t b = 0; b < m; b++) {
            const size_t at = prior->eta[a] * n + prior->eta[b];

            self->covariance[a * m + b] = compression->score.fisher[at] + prior->precision[at];
        }
    }
    dlf_parallel_for(executor, m, measure_bend, self);
    return dlf_pseudo_invert(m, self->covariance) ? DLF_OK : dlf_fail_memory(err);
}

/* One Fisher-scoring step in the nuisances, from phi where the score is t. It may cross a bound:
 * stopping there would leave a misfit, and so an outlier among the summaries. */
static void step_nuisances(const dlf_profile *self, const double *t, double *phi)
{
    const dlf_prior *prior = self->prior;
    const size_t n = prior->n, m = prior->n_eta;
    double offset[DLF_MAX_PARAMETERS], gradient[DLF_MAX_PARAMETERS];

    for (size_t i = 0; i < n; i++)
        offset[i] = phi[i] - self->mean[i];
    for (size_t a = 0; a < m; a++)
        gradient[a] = t[prior->eta[a]] - dlf_dot(n, self->precision + prior->eta[a] * n, offset);
    for (size_t a = 0; a < m; a++)
        phi[prior->eta[a]] += dlf_dot(m, self->covariance + a * m, gradient);
}

void dlf_profile_score(const dlf_profile *self, const double *data, double *t, double *work)
{
    if (!self->bends)
        return;
    const dlf_prior *prior = self->prior;
    const dlf_score *score = &self->compression->score;
    const double *fiducial = self->compression->fiducial;
    const size_t n = prior->n, d = score->n_data;
    double phi[DLF_MAX_PARAMETERS], step[DLF_MAX_PARAMETERS] = {0}, *residual = work;
    double linear[DLF_MAX_PARAMETERS];

    memcpy(linear, t, n * sizeof *t);
    memcpy(phi, fiducial, n * sizeof *phi);
    for (int iteration = 0; iteration < NEWTON_STEPS; iteration++) {
        step_nuisances(self, t, phi);
        if (!dlf_simulator_mean(self->simulator, phi, residual, work + d))
            break;
        for (size_t k = 0; k < d; k++)
            residual[k] = data[k] - residual[k];
        dlf_gemv(n, d, score->linear, residual, t);
        for (size_t a = 0; a < prior->n_eta; a++) {
            const size_t j = prior->eta[a];

            step[j] = phi[j] - fiducial[j];
            for (size_t i = 0; i < n; i++)
                t[i] += step[j] * dlf_dot(d, self->bends + (a * n + i) * d, residual);
        }
    }
    for (size_t i = 0; i < n; i++)
        t[i] = linear[i] +
               dlf_profile_share * (t[i] + dlf_dot(n, score->fisher + i * n, step) - linear[i]);
}

void dlf_profile_record(dlf_profile *self, dlf_record group)
{
    const size_t n = self->prior->n, m = self->prior->n_eta;

    if (!dlf_record_has(group, "bends", self->bends != NULL))
        return;
    dlf_record_doubles(group, "mean", n, 1, &self->mean);
    dlf_record_doubles(group, "precision", n, n, &self->precision);
    dlf_record_doubles(group, "covariance", m, m, &self->covariance);
    dlf_record_doubles(group, "bends", m * n, self->compression->score.n_data, &self->bends);
}
