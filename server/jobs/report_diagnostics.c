#include "server/jobs/report_diagnostics.h"

static json_t *observation(const job *j, const dlf_findings *findings)
{
    const dlf_misfit *m = &findings->misfit;
    json_t *at_fault = json_array();

    for (size_t k = 0; k < m->n_at_fault; k++)
        json_array_append_new(at_fault, json_integer((json_int_t)dlf_grid_place(
                                            &j->definition->problem.grid, m->at_fault[k])));
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "summaries_p_value",
                     json_of_number(findings->p_summaries), "data_p_value",
                     json_of_number(m->p_data), "likelihood_p_value",
                     json_of_number(m->p_likelihood), "datum_p_value", json_of_number(m->p_datum),
                     "statistics_p_value", json_of_number(m->p_statistics), "agreement_p_value",
                     json_of_number(m->p_agreement), "at_fault", at_fault);
}

static json_t *coverage(const job *j, const dlf_findings *findings)
{
    const dlf_contest *contest = dlf_run_method(j->run)->contest;
    const dlf_prior *prior = j->definition->prior;

    if (!dlf_was_reviewed(contest))
        return json_null();
    json_t *at68 = json_object(), *at95 = json_object();

    for (size_t a = 0; a < prior->n_theta; a++) {
        const char *name = j->definition->parameters.name[prior->theta[a]];

        json_object_set_new(at68, name, json_of_number(contest->review.parameters[a].coverage68));
        json_object_set_new(at95, name, json_of_number(contest->review.parameters[a].coverage95));
    }
    return json_pack("{s:I, s:o, s:o, s:o, s:o}", "held_out",
                     (json_int_t)contest->review.parameters[prior->n_theta - 1].trials,
                     "coverage68", at68, "coverage95", at95, "p_value",
                     json_of_number(findings->p_coverage), "widened",
                     json_of_number(round(100 / sqrt(dlf_contest_power(contest))) / 100));
}

json_t *report_diagnostics(const job *j)
{
    const dlf_outcome *outcome = dlf_run_outcome(j->run);
    const dlf_findings *findings = &outcome->findings;

    return json_pack("{s:o, s:o, s:{s:o, s:I}, s:o, s:o}", "ess",
                     json_of_number(outcome->posterior.convergence.ess), "r_hat",
                     json_of_number(outcome->posterior.convergence.r_hat), "fit", "p_value",
                     json_of_number(findings->p_likelihood), "held_out",
                     (json_int_t)findings->held_out, "coverage", coverage(j, findings),
                     "observation", observation(j, findings));
}
