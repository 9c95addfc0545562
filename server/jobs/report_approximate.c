#include "server/jobs/report_approximate.h"

#include "core/infer/fidelities/fidelities.h"
#include "core/math/circle.h"
#include "core/problem/fidelities.h"

/* The noise counts as shared if partners have this correlation. */
static const double shared_correlation = 0.5;

/* The correction's variance counts twice in the posterior's, and falls as one over the calls. */
static json_t *describe_parameter(const dlf_fidelity_report *report, size_t a, double period,
                                  const json_t *marginal)
{
    const double mean = json_number_at(marginal, "mean", NAN);
    const double sd = json_number_at(marginal, "sd", NAN), doubt = report->review.doubt[a];
    const double share = 2 * doubt * doubt / (1 + doubt * doubt);
    const double alone = report->theta[a].alone_mean;
    const double offset = period ? dlf_wrap_about(alone - mean, 0, period) : alone - mean;

    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o}", "mean_alone", json_of_number(mean + offset),
                     "sd_alone", json_of_number(report->theta[a].alone_sd), "shift",
                     json_of_number(offset / sd), "correction_error", json_of_number(doubt),
                     "sd_with_twice_the_calls", json_of_number(sd * sqrt(1 - share / 2)),
                     "sd_with_unlimited_calls", json_of_number(sd * sqrt(1 - share)));
}

static json_t *views(const dlf_fidelity_report *report)
{
    json_t *list = json_array();

    for (size_t view = 0; view < DLF_VIEWS; view++)
        if (!isnan(report->views[view].score))
            json_array_append_new(
                list, json_pack("{s:s, s:o, s:o, s:f}", "name", dlf_view_types[view].name, "score",
                                json_of_number(report->views[view].score), "error",
                                json_of_number(report->views[view].error), "weight",
                                (double)(view == (size_t)report->chosen)));
    return json_pack("{s:s, s:b, s:o}", "type", dlf_chosen_view(report)->name, "direct",
                     dlf_chosen_view(report)->columns == DLF_DATA, "candidates", list);
}

static json_t *by_name(const dlf_problem *p, const double *of_theta)
{
    json_t *object = json_object();

    for (size_t a = 0; a < p->prior->n_theta; a++)
        json_object_set_new(object, p->names[p->prior->theta[a]], json_of_number(of_theta[a]));
    return object;
}

void report_approximate(const job *j, json_t *result)
{
    const dlf_fidelity_report *report = dlf_fidelity_report_of(dlf_run_method(j->run));
    const dlf_problem *p = &j->definition->problem;

    if (!report)
        return;
    const dlf_row_tally cheap = dlf_tally_rows(dlf_run_rows(j->run), true);
    const size_t calls = dlf_count_cheap_calls(p, SIZE_MAX);
    const double correlation =
        isnan(report->review.shared) ? report->views[DLF_VIEW_DATA].shared : report->review.shared;
    json_t *parameters = json_object();

    for (size_t a = 0; a < p->prior->n_theta; a++) {
        const size_t i = p->prior->theta[a];

        json_object_set_new(
            parameters, p->names[i],
            describe_parameter(report, a, p->prior->period[i],
                               json_object_get(json_object_get(result, "posterior"), p->names[i])));
    }
    json_object_set_new(
        result, "approximate",
        json_pack("{s:{s:I, s:I, s:I}, s:b, s:o, s:b, s:o, s:o}", "simulations", "total",
                  (json_int_t)calls, "reused", (json_int_t)(cheap.count - calls), "invalid",
                  (json_int_t)cheap.invalid, "useful",
                  dlf_cheap_is_useful(report, p->prior->n_theta), "gain",
                  json_of_number(dlf_fidelity_gain(report, p->prior->n_theta)), "shared_noise",
                  correlation > shared_correlation, "noise_correlation",
                  json_of_number(correlation), "parameters", parameters));
    json_object_set_new(result, "compression", views(report));
    json_object_set_new(json_object_get(result, "diagnostics"), "coverage",
                        json_pack("{s:I, s:o, s:o, s:n, s:f}", "held_out",
                                  (json_int_t)report->review.held_out, "coverage68",
                                  by_name(p, report->review.coverage68), "coverage95",
                                  by_name(p, report->review.coverage95), "p_value", "widened",
                                  round(100 * report->review.widened) / 100));
}
