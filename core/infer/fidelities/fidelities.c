#include "core/candidate/emulator/emulation.h"
#include "core/infer/fidelities/state.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

const dlf_fidelity_report *dlf_fidelity_report_of(const dlf_method *method)
{
    return method->type == &dlf_two_fidelities
               ? &((const dlf_fidelity_state *)method->state)->report
               : NULL;
}

static void evaluate(const dlf_tempered *self, size_t count, const double *values, double *out,
                     double *work)
{
    const dlf_fidelity_state *s = self->model;

    dlf_corrected_evaluate(s->model, self->observed, count, values, out, work);
    if (s->validity)
        dlf_add_validity(s->validity, 1, count, values, out, work);
}

static dlf_tempered likelihood(const dlf_method *self, const double *data, const double *features)
{
    const dlf_fidelity_state *s = self->state;

    if (!s->model)
        return (dlf_tempered){0};
    return (dlf_tempered){.space = self->summary->inputs,
                          .model = s,
                          .observed = dlf_views_estimates(s) ? features : data,
                          .evaluate = evaluate,
                          .work_len =
                              dlf_max(dlf_corrected_work_len(s->model),
                                      s->validity ? dlf_likelihood_work_len(s->validity) : 0),
                          .power = 1};
}

/* The error of the correction is in the posterior's width already. It is also how far another seed
 * would move the mean. */
static bool errors(const dlf_method *self, size_t count, const double *samples,
                   dlf_moment_errors *out)
{
    const dlf_corrected_review *review = &dlf_fidelity_report_of(self)->review;
    const dlf_prior *prior = self->problem->prior;
    const double own = 1 - pow(fmax(review->shared, 0), 2), rows = review->held_out;

    for (size_t i = 0, a = 0; i < prior->n; i++) {
        const double sd = gsl_stats_sd(samples + i, prior->n, count);
        const bool of_interest = a < prior->n_theta && prior->theta[a] == i;

        out[i] = (dlf_moment_errors){sd * (of_interest ? review->doubt[a++] : sqrt(own / rows)),
                                     sd * sqrt(own / 2 / rows)};
    }
    return true;
}

static size_t fewest_rows(const dlf_problem *problem)
{
    return dlf_fewest_live_rows(problem);
}

/* An emulator's rows, with room to work on them; and each view's expensive rows and frame. */
static double memory(const dlf_problem *problem)
{
    const double d = (double)dlf_min(problem->n_data, DLF_LARGEST_COVARIANCE) + DLF_MAX_SUMMARIES;
    const double rows = (double)dlf_min(problem->simulations, dlf_emulation_room((size_t)d));
    const double expensive = (double)dlf_min(problem->simulations, DLF_MOST_EXPENSIVE);

    return sizeof(double) *
           (rows * (7 * d + 3000) + d * (3000 + 8 * d) + expensive * (40 * d + 12 * expensive));
}

static void record(void *method, dlf_record group)
{
    const dlf_method *self = method;
    dlf_fidelity_state *s = self->state;

    dlf_record_array(group, "report", DLF_DOUBLES, sizeof s->report / sizeof(double), 1,
                     &s->report);
    if (!dlf_record_require(group, s->report.chosen >= 0 && s->report.chosen < DLF_VIEWS))
        return;
    dlf_record_real(group, "pair_weight", &s->pair_weight);
    dlf_record_real(group, "floor", &s->floor);
    dlf_record_real(group, "alone_floor", &s->alone_floor);
    dlf_corrected_record(&s->model, self->problem->prior->n,
                         dlf_count_columns(self->summary, dlf_chosen_view(&s->report)->columns),
                         dlf_record_in(group, "corrected"));
    dlf_emulator_record(&s->guide, self->problem->prior->n, dlf_count_features(self->summary),
                        dlf_record_in(group, "guide"));
    dlf_likelihood_record((void *)&s->validity, dlf_record_in(group, "validity"));
}

static void release(dlf_method *self)
{
    dlf_fidelity_state *s = self->state;

    dlf_draw_end(&s->draw);
    dlf_fidelity_round_free(s->round);
    dlf_corrected_free(s->model);
    dlf_arena_free((dlf_arena *)s->guide);
    dlf_likelihood_free(s->validity);
}

const dlf_method_type dlf_two_fidelities = {.name = "delfi",
                                            .likelihood = likelihood,
                                            .state_size = sizeof(dlf_fidelity_state),
                                            .fewest_rows = fewest_rows,
                                            .memory = memory,
                                            .propose = dlf_fidelities_propose,
                                            .train = dlf_fidelities_train,
                                            .errors = errors,
                                            .record = record,
                                            .release = release};
