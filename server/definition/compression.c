#include "server/definition/compression.h"

#include "core/math/covariance.h"
#include "core/stored/summaries.h"
#include "server/base/limits.h"
#include "server/definition/arrays.h"
#include "server/definition/gaps.h"

#include <string.h>

static const char *const hardenings[] = {
    [DLF_HARDEN_PRIOR] = "prior", [DLF_HARDEN_FLAT] = "flat", [DLF_HARDEN_NONE] = "none"};
static const char *const of_black_boxes[] = {"mean", "derivatives", "covariance",
                                             "covariance_derivatives"};

/* Data by parameters, as a design is. A header may name the columns. */
static const double *read_derivatives(checker *c, const field *f, const dlf_problem *problem)
{
    const size_t n = problem->prior->n, d = problem->n_data;
    const size_t size = dlf_grid_size(&problem->grid, d);
    const table *t = check_table(c, f, (array_wish){.rows = size});
    double *slopes = dlf_matrix(&c->arena, n, d);

    if (t)
        gaps_clear_rows(problem, t);
    if (!t || !check_finite(c, f, t) || !check_memory(c, slopes))
        return NULL;
    if (t->rows != size || t->columns != n) {
        check_fail(c, f,
                   "must have a row for each of the %zu data and a column for each of the %zu "
                   "parameters, but is %zu x %zu",
                   size, n, t->rows, t->columns);
        return NULL;
    }
    for (size_t a = 0; a < n; a++) {
        const size_t column = t->names ? table_find_column(t, problem->names[a]) : a;

        if (column == n) {
            check_fail_unknown(c, f, "column for", problem->names[a], t->names, n);
            return NULL;
        }
        for (size_t i = 0; i < d; i++)
            slopes[a * d + i] = t->values[dlf_grid_place(&problem->grid, i) * n + column];
    }
    return slopes;
}

/* An object of name: matrix. A parameter that it leaves out does not change the covariance. */
static const double *read_d_covariance(checker *c, const field *f, const dlf_problem *problem)
{
    const size_t n = problem->prior->n, d = problem->n_data;
    double *all = dlf_matrix(&c->arena, n, d * d);
    const char *key = NULL;
    json_t *value = NULL;

    if (!check_memory(c, all))
        return NULL;
    json_object_foreach (f->json, key, value) {
        const field member = field_member(f, key);
        const size_t a = name_index(problem->names, n, key);
        const double *matrix =
            a < n ? check_kept_square(c, &member, problem, dlf_covariance_symmetrise) : NULL;

        if (a == n)
            check_fail_unknown(c, &member, "parameter", key, problem->names, n);
        if (!matrix)
            return NULL;
        memcpy(all + a * d * d, matrix, d * d * sizeof *all);
    }
    return all;
}

static void read_spread(checker *c, const field *f, bool given, bool known_covariance,
                        dlf_problem *problem)
{
    const double size =
        (double)problem->prior->n * (double)problem->n_data * (double)problem->n_data;
    bool wanted = json_is_object(f->json);

    if (!f->json || (!wanted && !check_flag(c, f, &wanted)))
        return;
    problem->known.estimate_d_covariance = wanted ? DLF_ALWAYS : DLF_NEVER;
    if (wanted && size > DLF_MOST_QUADRATIC_VALUES)
        check_fail_limit(c, f, "the number of parameters times the data squared", size,
                         DLF_MOST_QUADRATIC_VALUES);
    else if (json_is_object(f->json) && given)
        problem->known.d_covariance = read_d_covariance(c, f, problem);
    else if (json_is_object(f->json))
        check_fail(c, f,
                   "matrices go with \"mean\", \"derivatives\" and \"covariance\"; to have "
                   "them estimated, give true");
    else if (wanted && known_covariance)
        check_rule(
            c, f,
            "cannot be estimated beside a given \"covariance\"; give matrices, or leave that out");
}

static void read_known(checker *c, const field *compression, dlf_problem *problem)
{
    const field mean = field_member(compression, "mean"),
                slopes = field_member(compression, "derivatives");
    const field covariance = field_member(compression, "covariance");
    const field spread = field_member(compression, "covariance_derivatives");
    const bool given = mean.json || slopes.json;
    dlf_known *known = &problem->known;

    if (given || covariance.json)
        known->factor = check_kept_square(c, &covariance, problem, dlf_covariance_factor);
    if (given) {
        known->mean = check_kept_vector(c, &mean, problem);
        known->derivatives = read_derivatives(c, &slopes, problem);
    }
    read_spread(c, &spread, given, covariance.json != NULL, problem);
}

/* "auto" is replaced by its choice, unless a contest is to make it. */
static void choose_type(checker *c, const field *compression, dlf_problem *problem)
{
    const field f = field_member(compression, "type");
    const bool sized = field_member(compression, "simulations").json;
    const dlf_summary_type *type = dlf_choose_summary_type(problem, sized);

    if (problem->amortised && problem->asked == DLF_ASK_LIKELIHOOD)
        check_rule(c, &f,
                   "\"learned_score\" learns a likelihood, which \"npe\" cannot use; leave the "
                   "type out, or use the method \"delfi\"");
    /* A stored job's plan names its type, if it has a plan. */
    if (c->stored && !c->planned)
        type = dlf_unplanned_summary_type(problem);
    if (problem->asked != DLF_ASK_AUTO && !dlf_learns(problem))
        type = dlf_score_type(problem);
    dlf_set_compression(problem, type);
    if (dlf_count_summaries(problem) > DLF_MAX_SUMMARIES && !type->scored)
        check_fail(c, &f,
                   "%zu data are past the limit of %d summaries; leave the type out to have them "
                   "compressed",
                   problem->n_data, DLF_MAX_SUMMARIES);
    else if (problem->asked == DLF_ASK_AUTO && !type->contested && !type->direct && !c->stored &&
             (problem->simulator || problem->table || !type->scored))
        json_object_set_new(compression->json, "type", json_string(problem->compression->name));
}

void check_compression(checker *c, const field *root, dlf_problem *problem)
{
    static const char *const keys[] = {
        "type",        "hardening",  "refine_fiducial",        "simulations",    "mean",
        "derivatives", "covariance", "covariance_derivatives", "joint_fallback", NULL};
    const bool paper = problem->selection.recipe == DLF_RECIPE_PAPER;
    field compression = field_member(root, "compression");

    field_default(&compression, json_object());
    if (!check_object(c, &compression, keys))
        return;
    field refine = field_member(&compression, "refine_fiducial");

    problem->asked =
        check_choice_or(c, &compression, "type", dlf_request_names, DLF_REQUESTS, DLF_ASK_AUTO);
    const bool learned = problem->asked >= DLF_ASK_REGRESSION;
    const bool estimated = !problem->simulator && problem->asked <= DLF_ASK_SCORE;
    field fallback = field_member(&compression, "joint_fallback");
    const bool may_fail = learned || (problem->prior && !dlf_prior_suits_hardening(problem->prior));

    /* Whoever names a hardening gets it. */
    if (!problem->simulator || (may_fail && dlf_learns(problem)))
        field_default(&fallback,
                      json_boolean(!paper && !json_object_get(compression.json, "hardening")));
    if (fallback.json && check_flag(c, &fallback, &problem->joint_fallback) &&
        problem->joint_fallback && problem->simulator && !may_fail)
        check_rule(c, &fallback,
                   "is only for a remote or prerun model, a learned compression, or nuisances "
                   "whose priors are far from normal");
    /* Summaries that are hardened under one prior on the nuisances are not enough for another. */
    problem->hardening =
        check_choice_or(c, &compression, "hardening", hardenings, DLF_COUNT(hardenings),
                        problem->training ? DLF_HARDEN_NONE
                        : paper           ? DLF_HARDEN_FLAT
                                          : DLF_HARDEN_PRIOR);
    field_default(&refine, json_boolean(!paper));
    check_flag(c, &refine, &problem->refine_fiducial);
    if (!problem->prior || !problem->n_data)
        return;
    for (size_t k = 0; !estimated && k < DLF_COUNT(of_black_boxes); k++) {
        const field extra = field_member(&compression, of_black_boxes[k]);

        if (extra.json)
            check_rule(c, &extra, "is only for the score of a remote or prerun model");
    }
    if (estimated)
        read_known(c, &compression, problem);
    choose_type(c, &compression, problem);
}
