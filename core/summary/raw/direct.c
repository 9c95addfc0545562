/* A copy of the raw model goes on learning from the rounds' rows. If those that it holds out find
 * it calibrated, it is used directly, since it keeps what any few summaries lose. */
#include "core/base/tuning.h"
#include "core/math/entropy.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/raw/bartlett.h"
#include "core/sample/modes.h"
#include "core/summary/raw/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { DRAWS = 256 };

/* Notes the posterior that the model claims, from u[count][n] with weights that are worth
 * `effective` equal ones, and sets their covariance. False if out of memory. */
static bool claim(dlf_summary *self, size_t count, const double *u, const double *weights,
                  double effective, double *covariance)
{
    const dlf_prior *prior = self->problem->prior;
    DLF_SCRATCH(arena);
    double mean[DLF_MAX_PARAMETERS];

    self->claimed_sd = dlf_vector(&self->arena, prior->n_theta);
    self->claimed_share = dlf_vector(&self->arena, prior->n_theta);
    if (!self->claimed_sd || !self->claimed_share)
        return false;
    dlf_moments(count, prior->n, u, weights, mean, covariance);
    for (size_t a = 0; a < prior->n_theta; a++) {
        const size_t i = prior->theta[a];
        const double sd = self->claimed_sd[a] = sqrt(covariance[i * (prior->n + 1)]);

        if (sd > 0 && !prior->discrete[i])
            self->claimed_share[a] = dlf_entropy_width(count, u + i, prior->n, weights, &arena) *
                                     exp(dlf_entropy_margin / sqrt(effective)) / sd;
    }
    return !arena.failed;
}

static bool plan_tests(dlf_summary *self, const double *drawn)
{
    const dlf_prior *prior = self->problem->prior;
    const size_t n = prior->n;
    dlf_raw_work *w = &((dlf_raw_state *)self->state)->work;
    double *covariance = dlf_matrix(&w->arena, n, n);

    w->n_points = 1 + 2 * prior->n_theta;
    w->points = dlf_matrix(&w->arena, w->n_points, n);
    double *unwrapped = dlf_copy(&w->arena, DRAWS * n, drawn);

    if (w->arena.failed)
        return false;
    dlf_prior_unwrap(prior, DRAWS, unwrapped);
    const dlf_target target = dlf_target_of(&w->target);

    if (!claim(self, DRAWS, unwrapped, NULL, DRAWS, covariance) ||
        !dlf_within_modes(&target, DRAWS, unwrapped, covariance))
        return false;
    dlf_bartlett_steps(prior, covariance, w->points);
    return true;
}

/* A likelihood that claims less than it knows is still safe. What it could have claimed is noted.
 */
static dlf_status judge(dlf_summary *self, dlf_error *err)
{
    const size_t k = self->problem->prior->n_theta;
    const dlf_raw_work *w = &((const dlf_raw_state *)self->state)->work;
    double *errors = dlf_matrix(&self->arena, 2, k);

    if (!errors)
        return dlf_fail_memory(err);
    self->direct = w->count >= DLF_FEWEST_JUDGING &&
                   dlf_bartlett_passes(w->count, k, w->log_q, errors, self->claimed_sd);
    self->errors = self->direct ? errors : errors + k;
    self->claimed_sd = w->count >= DLF_FEWEST_JUDGING ? self->claimed_sd : NULL;
    if (self->direct)
        self->losses =
            (dlf_losses){dlf_raw_fit_loss(w->fit, false), dlf_raw_fit_loss(w->fit, true)};
    dlf_raw_end_work(self->state);
    return DLF_OK;
}

/* Where the model cannot be tested, its own claim is noted. A first round was drawn from a power of
 * it, so those rows can be weighted to its posterior. */
static dlf_status note_claim(dlf_summary *self, const dlf_rows *rows, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    const dlf_raw_model *model = ((const dlf_raw_state *)self->state)->fixed;
    const size_t n = model->n, count = dlf_min(p->round_end[0] - p->for_compression, DRAWS);
    DLF_SCRATCH(arena);
    const double *u = dlf_raw_coordinates(rows, p->for_compression, count, &arena);
    double *weights = dlf_vector(&arena, count), *covariance = dlf_matrix(&arena, n, n);
    double *work = dlf_vector(&arena, dlf_raw_likelihood_len(model)), total = 0;

    if (arena.failed)
        return dlf_fail_memory(err);
    dlf_raw_likelihood(model, p->observation, count, u, NULL, weights, work);
    const double top = gsl_stats_max(weights, 1, count);

    for (size_t r = 0; r < count; r++)
        total += weights[r] = exp((1 - dlf_search_last_power) * (weights[r] - top));
    const double effective = total * total / dlf_dot(count, weights, weights);

    if (effective >= DLF_FEWEST_JUDGING && !claim(self, count, u, weights, effective, covariance))
        return dlf_fail_memory(err);
    return DLF_OK;
}

static void copy_model(void *summary, dlf_record group)
{
    const dlf_problem *p = ((dlf_summary *)summary)->problem;
    dlf_raw_state *s = ((dlf_summary *)summary)->state;

    dlf_raw_model_record(dlf_record_loading(group) ? &s->live : &s->fixed, p->prior->n, &p->grid,
                         p->n_data, group);
}

dlf_status dlf_raw_update(dlf_summary *self, const dlf_rows *rows, dlf_executor *executor,
                          bool *done, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_raw_state *s = self->state;
    const double *drawn = NULL;

    self->too_large = p->n_data * (1 + s->fixed->dependent) > DLF_MOST_FOR_DIRECT;
    /* Whoever chooses DELFI's networks gets them. */
    *done = self->too_large || !dlf_selection_is_default(&p->selection);
    if (*done) {
        self->direct = false;
        return p->heritage.rows || self->claimed_sd ? DLF_OK : note_claim(self, rows, err);
    }
    if (!s->live && !dlf_record_copy(copy_model, self, self, NULL))
        return dlf_fail_memory(err);
    if (!s->work.fitted)
        return dlf_raw_train(self, rows, rows->count, executor, err);
    if (!s->work.points && dlf_raw_draw(self, rows, DRAWS, 1, executor, &drawn, err))
        return err->code;
    if (!s->work.points)
        return !drawn || plan_tests(self, drawn) ? DLF_OK : dlf_fail_memory(err);
    *done = s->work.done == s->work.count;
    return *done ? judge(self, err) : dlf_raw_scan(self, rows, true, executor, err);
}
