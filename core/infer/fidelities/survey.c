/* What the result says of the last round's fit, which takes its posterior to find. */
#include "core/infer/fidelities/round.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { SAMPLES = 1024 };

/* A point is held back by the region's edge if it lies this far beyond it, as a squared distance.
 */
static const double pressing_excess = 0.25;

/* Sets *values to [SAMPLES][n] of the likelihood's posterior, once its sampler has ended. */
static dlf_status sample(dlf_method *self, dlf_tempered likelihood, dlf_executor *executor,
                         double **values, dlf_error *err)
{
    const dlf_problem *p = self->problem;
    dlf_fidelity_state *s = self->state;
    const double *drawn = NULL;

    if (dlf_draw_step(&s->draw, self, likelihood, SAMPLES,
                      dlf_subseed(p->seed, DLF_FOR_ERRORS, s->round->phase), executor, &drawn, err))
        return err->code;
    if (!drawn)
        return DLF_OK;
    *values = dlf_matrix(&s->round->arena, SAMPLES, p->prior->n);
    if (*values)
        dlf_space_expand(&likelihood.space, SAMPLES, drawn, p->fiducial, *values);
    dlf_draw_end(&s->draw);
    return *values ? DLF_OK : dlf_fail_memory(err);
}

static double test_observation(const dlf_method *self, dlf_view view, const double *values)
{
    const dlf_fidelity_state *s = self->state;

    const double *observed = dlf_view_types[view].columns == DLF_DATA ? self->problem->observation
                                                                      : self->summary->observed;

    return isnan(s->report.views[view].score)
               ? NAN
               : dlf_corrected_fit_p_value(s->round->fits[view], observed, SAMPLES, values);
}

static double share_beyond_expensive(const dlf_method *self, size_t i, const double *values)
{
    const dlf_near_rows *near = &((const dlf_fidelity_state *)self->state)->round->near;
    const size_t n = self->problem->prior->n;
    double low = INFINITY, high = -INFINITY, beyond = 0;

    for (const size_t *r = near->expensive; r < near->expensive + near->near; r++) {
        low = fmin(low, dlf_row_phi(self->rows, *r)[i]);
        high = fmax(high, dlf_row_phi(self->rows, *r)[i]);
    }
    for (size_t r = 0; r < SAMPLES; r++)
        beyond += values[r * n + i] < low || values[r * n + i] > high;
    return beyond / SAMPLES;
}

dlf_status dlf_survey_posterior(dlf_method *self, dlf_executor *executor, bool *done,
                                dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    dlf_fidelity_state *s = self->state;
    dlf_fidelity_report *report = &s->report;
    double *values = NULL;

    if (sample(self, dlf_observed_likelihood(self), executor, &values, err))
        return err->code;
    if (!(*done = values != NULL))
        return DLF_OK;
    if (dlf_views_estimates(s))
        report->p_summaries = test_observation(self, (dlf_view)report->chosen, values);
    report->p_data = test_observation(
        self, dlf_views_estimates(s) ? DLF_VIEW_DATA : (dlf_view)report->chosen, values);
    for (size_t r = 0; r < SAMPLES; r++)
        report->beyond_region +=
            (dlf_region_excess(&s->model->region, values + r * prior->n) > pressing_excess) /
            (double)SAMPLES;
    for (size_t a = 0; a < prior->n_theta; a++)
        report->theta[a].beyond_expensive = share_beyond_expensive(self, prior->theta[a], values);
    return DLF_OK;
}

dlf_status dlf_survey_alone(dlf_method *self, dlf_executor *executor, bool *done, dlf_error *err)
{
    const dlf_prior *prior = self->problem->prior;
    dlf_fidelity_state *s = self->state;
    const bool of_estimates = dlf_views_estimates(s) && s->guide;
    const dlf_emulator *cheap = of_estimates ? s->guide : s->round->emulators[DLF_DATA];
    double *values = NULL;

    if (cheap && sample(self, dlf_uncorrected(self, cheap, of_estimates), executor, &values, err))
        return err->code;
    if (!(*done = values || !cheap))
        return DLF_OK;
    if (values) {
        dlf_prior_close(prior, SAMPLES, values);
        dlf_prior_unwrap(prior, SAMPLES, values);
    }
    for (size_t a = 0; a < prior->n_theta; a++) {
        const size_t i = prior->theta[a];

        s->report.theta[a].alone_mean =
            values ? gsl_stats_mean(values + i, prior->n, SAMPLES) : NAN;
        s->report.theta[a].alone_sd = values ? gsl_stats_sd(values + i, prior->n, SAMPLES) : NAN;
    }
    return DLF_OK;
}
