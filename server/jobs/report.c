#include "server/jobs/report.h"

#include "core/math/circle.h"
#include "core/math/moments.h"
#include "core/problem/fidelities.h"
#include "server/jobs/report_approximate.h"
#include "server/jobs/report_calibration.h"
#include "server/jobs/report_diagnostics.h"
#include "server/jobs/report_sources.h"
#include "server/jobs/verdict.h"
#include "server/store/leases.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* The names at these positions; all of them if `positions` is NULL. */
static json_t *names_at(const job *j, size_t count, const size_t *positions)
{
    json_t *names = json_array();

    for (size_t a = 0; a < count; a++)
        json_array_append_new(names, json_string(report_name(j, positions ? positions[a] : a)));
    return names;
}

static json_t *describe_estimate(const job *j)
{
    const dlf_estimate_notes *notes = &dlf_run_summary(j->run)->notes;

    if (!dlf_needs_of(&j->definition->problem).most)
        return json_null();
    return json_pack(
        "{s:I, s:o, s:I, s:b}", "simulations", (json_int_t)j->definition->problem.for_compression,
        "shrinkage", json_of_number(notes->shrinkage), "neighbours", (json_int_t)notes->band,
        "covariance_derivatives", dlf_run_summary(j->run)->compression.score.quadratic != NULL);
}

json_t *report_compression(const job *j)
{
    const dlf_compression *c = &dlf_run_summary(j->run)->compression;
    const dlf_prior *prior = j->definition->prior;
    const size_t n = prior->n;
    const bool scored = c->score.n > 0, observed = !j->definition->problem.unobserved;

    return json_pack(
        "{s:s, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "type",
        dlf_compression_name(&j->definition->problem), "parameters", names_at(j, n, NULL),
        "fiducial", json_of_vector(n, scored ? c->fiducial : j->definition->fiducial), "fisher",
        json_of_matrix(c->score.n, n, c->score.fisher), "score",
        json_of_vector(observed ? c->score.n : 0, c->observed_score), "hardened_parameters",
        names_at(j, scored ? c->n_summaries : 0, c->n_summaries < n ? prior->theta : NULL),
        "hardened", json_of_vector(observed ? c->n_summaries : 0, c->observed), "estimate",
        describe_estimate(j));
}

json_t *report_settled(const job *j)
{
    json_t *asked = json_object_get(j->definition->json, "compression");
    const char *type = json_string_value(json_object_get(asked, "type"));

    if (!type || strcmp(type, "auto") != 0 || j->definition->problem.compression->contested ||
        j->definition->problem.compression->direct)
        return NULL;
    json_t *settled = json_copy(j->definition->json), *chosen = json_copy(asked);

    json_object_set_new(chosen, "type", json_string(j->definition->problem.compression->name));
    json_object_set_new(settled, "compression", chosen);
    return settled;
}

static json_t *nuisances(const job *j, const sample_table *drawn)
{
    const dlf_prior *prior = j->definition->prior;
    json_t *all = report_marginals(j, drawn, prior->n_eta, prior->eta), *one = NULL;
    const char *name = NULL;

    json_object_foreach (all, name, one)
        json_object_set_new(one, "approximate", json_boolean(!drawn->posterior->joint));
    return all;
}

/* Of the shown parameters, with each periodic one about its mean. */
static json_t *covariance(const job *j, const sample_table *drawn)
{
    const dlf_prior *prior = j->definition->prior;
    const size_t k = drawn->n_shown;
    double mean[DLF_MAX_PARAMETERS];
    DLF_SCRATCH(arena);
    double *x = dlf_matrix(&arena, drawn->count, k), *matrix = dlf_matrix(&arena, k, k);

    if (arena.failed || !drawn->rows)
        return NULL;
    for (size_t a = 0; a < k; a++) {
        const size_t i = drawn->shown[a];

        for (size_t s = 0; s < drawn->count; s++)
            x[s * k + a] = drawn->rows[s * drawn->width + i];
        if (i < prior->n && prior->period[i] > 0)
            dlf_unwrap(drawn->count, x + a, k, prior->min[i], prior->period[i]);
    }
    dlf_moments(drawn->count, k, x, NULL, mean, matrix);
    for (size_t i = 0; i < k * k; i++)
        matrix[i] *= (double)drawn->count / (double)(drawn->count - 1);
    return json_of_matrix(k, k, matrix);
}

static json_t *losses(const job *j, size_t round)
{
    const dlf_round *r = dlf_run_rounds(j->run) + round;
    const size_t number = j->definition->lineage.rounds_before + round + 1;

    return json_pack("{s:I, s:I, s:o, s:o}", "round", (json_int_t)number, "simulations",
                     (json_int_t)r->simulations, "training_loss",
                     json_of_number(r->losses.training), "validation_loss",
                     json_of_number(r->losses.validation));
}

static json_t *rounds(const job *j)
{
    json_t *list = json_array();

    for (size_t round = 0; round < dlf_run_round(j->run); round++)
        json_array_append_new(list, losses(j, round));
    return list;
}

json_t *report_round(const job *j, const dlf_posterior *preview, dlf_bytes *samples)
{
    DLF_SCRATCH(arena);
    const sample_table drawn = preview ? report_samples(j, preview, &arena) : (sample_table){0};
    json_t *json = losses(j, dlf_run_round(j->run) - 1);

    json_object_set_new(json, "posterior",
                        preview ? report_marginals(j, &drawn, drawn.n_shown, drawn.shown)
                                : json_null());
    for (size_t s = 0; drawn.rows && s < dlf_min(drawn.count, DLF_PREVIEW_SAMPLES); s++)
        for (size_t a = 0; a < drawn.n_shown; a++)
            dlf_bytes_append(samples, drawn.rows + s * drawn.width + drawn.shown[a],
                             sizeof(double));
    return json;
}

static json_t *simulation_counts(const job *j)
{
    const dlf_problem *problem = &j->definition->problem;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const dlf_calls calls = dlf_count_calls(problem, rows->count);
    const dlf_row_tally own = dlf_tally_rows(rows, false);

    return json_pack("{s:I, s:I, s:I, s:I, s:I, s:I}", "compression", (json_int_t)calls.compression,
                     "training", (json_int_t)calls.training, "calibration",
                     (json_int_t)calls.calibration, "invalid", (json_int_t)own.invalid, "total",
                     (json_int_t)calls.total, "reused", (json_int_t)(own.count - calls.total));
}

/* The peak is that of theta, so a formula takes any nuisances at their means. */
static json_t *best_fit(const job *j, const sample_table *drawn)
{
    const dlf_problem *p = &j->definition->problem;
    const dlf_prior *prior = p->prior;
    double row[DLF_MAX_PARAMETERS];
    json_t *point = json_object();

    memcpy(row, drawn->posterior->best, sizeof row);
    for (const size_t *i = prior->eta; drawn->rows && i < prior->eta + prior->n_eta; i++)
        row[*i] = gsl_stats_mean(drawn->rows + *i, drawn->width, drawn->count);
    dlf_derive(&p->derived, prior, row, row + prior->n);
    for (const size_t *i = drawn->shown; i < drawn->shown + drawn->n_shown; i++)
        json_object_set_new(point, report_name(j, *i), json_of_number(row[*i]));
    return point;
}

static json_t *contamination(const job *j, const sample_table *drawn)
{
    const dlf_contamination *c = &dlf_run_outcome(j->run)->contamination;
    json_t *parameters = json_object();

    for (size_t a = 0; a < drawn->n_shown; a++)
        json_object_set_new(parameters, report_name(j, drawn->shown[a]),
                            json_pack("{s:o, s:o}", "shift", json_of_number(c->shift[a]), "error",
                                      json_of_number(c->error[a])));
    return json_pack("{s:I, s:o}", "pairs", (json_int_t)c->pairs, "parameters", parameters);
}

/* Which candidates were judged, and which of them leads. */
static json_t *choice(const job *j)
{
    const dlf_contest *contest = dlf_run_method(j->run)->contest;
    const dlf_summary *summary = dlf_run_summary(j->run);
    json_t *candidates = json_array();

    for (size_t k = 0; contest && k < contest->count; k++) {
        const dlf_entrant *e = contest->entrants + k;

        if (summary->type->contested && !isnan(e->grade.score))
            json_array_append_new(candidates,
                                  json_pack("{s:s, s:o, s:o, s:o}", "name", dlf_entrant_name(e),
                                            "score", json_of_number(e->grade.score), "error",
                                            json_of_number(e->grade.error), "weight",
                                            json_of_number(e->weight)));
    }
    return json_pack("{s:s, s:b, s:o}", "type",
                     contest && summary->problem->asked == DLF_ASK_AUTO
                         ? dlf_entrant_name(dlf_contest_leader(contest))
                         : dlf_compression_name(summary->problem),
                     "direct", summary->direct, "candidates", candidates);
}

/* Those of each discrete parameter that have a probability for each of many observations. */
static json_t *listed_values(const job *j)
{
    const dlf_problem *p = &j->definition->problem;
    json_t *all = json_object();

    for (const size_t *i = p->prior->theta; i < p->prior->theta + p->prior->n_theta; i++) {
        const size_t count = dlf_count_listed(&p->catalogue, p->prior, *i);
        json_t *values = count ? json_array() : NULL;

        for (size_t v = 0; v < count; v++)
            json_array_append_new(values,
                                  json_integer((json_int_t)p->prior->min[*i] + (json_int_t)v));
        if (count)
            json_object_set_new(all, p->names[*i], values);
    }
    return all;
}

json_t *report_result(const job *j, const sample_table *drawn)
{
    const dlf_outcome *outcome = dlf_run_outcome(j->run);
    const dlf_derived *derived = &j->definition->problem.derived;
    const dlf_catalogue_tally *tally = &outcome->tally;
    const bool observed = outcome->posterior.count > 0;
    json_t *result =
        json_pack("{s:o, s:o, s:o, s:o, s:b, s:o, s:o, s:o, s:o}", "parameters",
                  names_at(j, drawn->n_shown, drawn->shown), "posterior",
                  report_marginals(j, drawn, observed ? drawn->n_shown : 0, drawn->shown),
                  "covariance", observed ? covariance(j, drawn) : json_array(), "nuisance",
                  observed ? nuisances(j, drawn) : json_object(), "joint", outcome->posterior.joint,
                  "simulations", simulation_counts(j), "rounds", rounds(j), "diagnostics",
                  report_diagnostics(j), "warnings", json_array());

    for (size_t k = 0; k < outcome->findings.n_warnings; k++)
        verdict_warn(result, outcome->findings.warnings[k].code,
                     json_of_text(outcome->findings.warnings[k].message));
    if (tally->count)
        json_object_set_new(
            result, "observations",
            json_pack("{s:I, s:I, s:I, s:I, s:o}", "count", (json_int_t)tally->count, "missing",
                      (json_int_t)tally->missing, "improbable", (json_int_t)tally->improbable,
                      "outside", (json_int_t)tally->outside, "values", listed_values(j)));
    json_object_set_new(result, "compression", choice(j));
    json_object_set_new(result, "best_fit", observed ? best_fit(j, drawn) : json_object());
    if (derived->count)
        json_object_set_new(
            result, "derived",
            names_at(j, derived->count, drawn->shown + drawn->n_shown - derived->count));
    if (outcome->contamination.pairs)
        json_object_set_new(result, "contamination", contamination(j, drawn));
    report_approximate(j, result);
    report_prior_fits(j, result);
    report_parts(j, result);
    report_reading(j, result);
    if (outcome->findings.calibration.count)
        json_object_set_new(result, "calibration",
                            report_calibration(&outcome->findings.calibration,
                                               json_object_get(result, "parameters")));
    verdict_give(result);
    return result;
}

json_t *report_provenance(txn *t, const job *j)
{
    job_record record;

    jobs_get(t, j->number, &record);
    return json_pack("{s:s, s:I, s:o, s:o, s:o*, s:O}", "version", DELFID_VERSION, "seed",
                     (json_int_t)j->definition->problem.seed, "datasets",
                     jobs_dataset_hashes(t, j->number), "simulator_version",
                     lease_describe_version(&record.own), "approximate_simulator_version",
                     *record.approximate.name ? lease_describe_version(&record.approximate) : NULL,
                     "definition", j->definition->json);
}
