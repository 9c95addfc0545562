#include "server/jobs/report.h"

#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/sample/marginal.h"
#include "server/definition/compression.h"

/* The names at these positions; all of them if `positions` is NULL. */
static json_t *names_at(const job *j, size_t count, const size_t *positions)
{
    json_t *names = json_array();

    for (size_t a = 0; a < count; a++)
        json_array_append_new(
            names, json_string(j->definition->parameters.name[positions ? positions[a] : a]));
    return names;
}

static json_t *describe_estimate(const job *j)
{
    const dlf_estimate_notes *notes = dlf_run_estimate_notes(j->run);

    if (!notes)
        return json_null();
    return json_pack(
        "{s:I, s:o, s:I, s:b}", "simulations", (json_int_t)j->definition->problem.for_compression,
        "shrinkage", json_of_number(notes->shrinkage), "neighbours", (json_int_t)notes->band,
        "covariance_derivatives", dlf_run_compression(j->run)->score.quadratic != NULL);
}

json_t *report_compression(const job *j)
{
    const dlf_compression *c = dlf_run_compression(j->run);
    const dlf_prior *prior = j->definition->prior;
    const size_t n = prior->n;
    const bool scored = c->score.n > 0;

    return json_pack(
        "{s:s, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "type",
        compression_type(&j->definition->problem), "parameters", names_at(j, n, NULL), "fiducial",
        json_of_vector(n, scored ? c->fiducial : j->definition->fiducial), "fisher",
        json_of_matrix(c->score.n, n, c->score.fisher), "score",
        json_of_vector(c->score.n, c->observed_score), "hardened_parameters",
        names_at(j, scored ? c->n_summaries : 0, c->n_summaries < n ? prior->theta : NULL),
        "hardened", json_of_vector(c->n_summaries, c->observed), "estimate", describe_estimate(j));
}

static json_t *marginals(const job *j, size_t count, const size_t *positions, double *scratch)
{
    const dlf_outcome *outcome = dlf_run_outcome(j->run);
    json_t *all = json_object();

    for (size_t a = 0; a < count; a++) {
        const dlf_marginal m = dlf_marginal_of(outcome->n_samples, outcome->samples + positions[a],
                                               j->definition->prior->n, scratch);

        json_object_set_new(all, j->definition->parameters.name[positions[a]],
                            json_pack("{s:o, s:o, s:o, s:o, s:o}", "mean", json_of_number(m.mean),
                                      "sd", json_of_number(m.sd), "median",
                                      json_of_number(m.median), "interval68",
                                      json_of_vector(2, m.interval68), "interval95",
                                      json_of_vector(2, m.interval95)));
    }
    return all;
}

static json_t *covariance(const job *j, dlf_arena *arena)
{
    const dlf_outcome *outcome = dlf_run_outcome(j->run);
    const dlf_prior *prior = j->definition->prior;
    const size_t k = prior->n_theta;
    double mean[DLF_MAX_PARAMETERS];
    double *whole = dlf_matrix(arena, prior->n, prior->n), *part = dlf_matrix(arena, k, k);

    if (arena->failed)
        return NULL;
    dlf_moments(outcome->n_samples, prior->n, outcome->samples, NULL, mean, whole);
    dlf_submatrix(whole, prior->n, k, prior->theta, k, prior->theta, part);
    for (size_t i = 0; i < k * k; i++)
        part[i] *= (double)outcome->n_samples / (double)(outcome->n_samples - 1);
    return json_of_matrix(k, k, part);
}

static json_t *rounds(const dlf_outcome *outcome)
{
    json_t *list = json_array();

    for (const dlf_round *r = outcome->rounds; r < outcome->rounds + outcome->n_rounds; r++)
        json_array_append_new(list, json_pack("{s:I, s:o, s:o}", "simulations",
                                              (json_int_t)r->simulations, "training_loss",
                                              json_of_number(r->losses.training), "validation_loss",
                                              json_of_number(r->losses.validation)));
    return list;
}

static json_t *warnings(const dlf_outcome *outcome)
{
    json_t *list = json_array();

    for (size_t k = 0; k < outcome->n_warnings; k++)
        json_array_append_new(list,
                              json_pack("{s:s, s:o}", "code", outcome->warnings[k].code, "message",
                                        json_of_text(outcome->warnings[k].message)));
    return list;
}

static json_t *simulation_counts(const job *j)
{
    const dlf_problem *problem = &j->definition->problem;
    const dlf_rows *rows = dlf_run_rows(j->run);
    const size_t total = problem->table ? 0 : rows->count;
    const size_t compression = dlf_min(problem->for_compression, total);

    return json_pack("{s:I, s:I, s:i, s:I, s:I, s:I}", "compression", (json_int_t)compression,
                     "training", (json_int_t)(total - compression), "calibration", 0, "invalid",
                     (json_int_t)rows->invalid, "total", (json_int_t)total, "reused",
                     (json_int_t)(rows->count - total));
}

json_t *report_result(const job *j)
{
    const dlf_outcome *outcome = dlf_run_outcome(j->run);
    const dlf_prior *prior = j->definition->prior;
    dlf_arena arena = {0};
    double *scratch = dlf_vector(&arena, outcome->n_samples);

    if (!scratch)
        return NULL;
    json_t *result = json_pack(
        "{s:o, s:o, s:o, s:o, s:b, s:o, s:o, s:{s:o, s:o}, s:o}", "parameters",
        names_at(j, prior->n_theta, prior->theta), "posterior",
        marginals(j, prior->n_theta, prior->theta, scratch), "covariance", covariance(j, &arena),
        "nuisance", marginals(j, prior->n_eta, prior->eta, scratch), "joint", outcome->joint,
        "simulations", simulation_counts(j), "rounds", rounds(outcome), "diagnostics", "ess",
        json_of_number(outcome->convergence.ess), "r_hat",
        json_of_number(outcome->convergence.r_hat), "warnings", warnings(outcome));

    dlf_arena_free(&arena);
    return result;
}
