#include "server/definition/patch.h"

#include "server/definition/mock.h"
#include "server/definition/priors.h"
#include "server/definition/variants.h"
#include "server/formats/json.h"

#include <string.h>

static json_t *member(const json_t *json, const char *object, const char *key)
{
    return json_object_get(json_object_get(json, object), key);
}

/* An array and a mock, merged, would be neither. */
static bool changes_kind(const json_t *old, const json_t *new)
{
    return json_object_size(new) &&
           (!json_object_get(old, "dataset") != !json_object_get(new, "dataset") ||
            (is_mock(new) && !is_mock(old)) || (is_mock(old) && !is_mock(new)));
}

/* What was said of one dataset's first row and column does not hold for another. */
static void forget_choices(json_t *old, const json_t *new)
{
    const char *key = NULL;
    json_t *value = NULL;

    json_object_foreach ((json_t *)new, key, value) {
        if (strcmp(key, "dataset") == 0 && json_is_string(json_object_get(old, key)) &&
            !json_equal(value, json_object_get(old, key))) {
            json_object_del(old, "header");
            json_object_del(old, "index");
            json_object_del(old, "columns");
        } else if (strcmp(key, "config") != 0) {
            forget_choices(json_object_get(old, key), value);
        }
    }
}

json_t *patch_apply(const definition *parent, const json_t *patch)
{
    static const char *const of_one_job[] = {"calibration", "observations", "blind", "readers"};
    json_t *json = json_deep_copy(parent->json), *changes = json_as_stored(patch);
    json_t *compression = json_object_get(json, "compression");
    const char *method = json_string_value(member(patch, "inference", "method"));

    for (size_t k = 0; k < DLF_COUNT(of_one_job); k++)
        json_object_del(json, of_one_job[k]);
    json_object_del(json_object_get(json, "inference"), "simulations");
    json_object_del(json_object_get(json, "inference"), "rounds");
    json_object_del(member(json, "model", "approximate"), "simulations");
    /* A table's is no budget: it says how the rows are shared. */
    if (!parent->problem.table)
        json_object_del(compression, "simulations");
    /* A learned posterior and a learned likelihood each have their own usual compression. */
    if (method && (strcmp(method, "npe") == 0) != parent->problem.amortised) {
        json_object_del(compression, "type");
        json_object_del(compression, "simulations");
    }
    /* Its default follows these two; and, for a model's own score, the nuisances' priors. */
    if (member(patch, "compression", "type") || member(patch, "compression", "hardening") ||
        (parent->problem.compression->from_model && parent->problem.joint_fallback))
        json_object_del(compression, "joint_fallback");
    if (changes_kind(json_object_get(json, "observation"), json_object_get(patch, "observation")))
        json_object_del(json, "observation");
    /* The workers make another mock afresh. */
    if (is_mock(json_object_get(patch, "observation"))) {
        json_object_del(json_object_get(json, "observation"), "data");
        json_object_del(json_object_get(json, "observation"), "simulations");
    }
    forget_choices(json, patch);
    if (!json || !changes || !json_merge(json, changes)) {
        json_decref(json);
        json = NULL;
    }
    variant_restore_priors(parent, json);
    json_decref(changes);
    return json;
}

static bool same(const json_t *a, const json_t *b)
{
    if (!a || !b)
        return !a && !b;
    json_t *x = json_as_stored(a), *y = json_as_stored(b);
    const bool equal = json_equal(x, y);

    json_decref(x);
    json_decref(y);
    return equal;
}

/* A copy of "model", "fixed" or "units" with only what the stored simulations depend on. */
static json_t *binding_part(const definition *parent, const json_t *json, const char *key)
{
    json_t *copy = json_deep_copy(json_object_get(json, key)), *value = NULL;
    const char *name = NULL;

    json_object_del(json_object_get(copy, "approximate"), "simulations");
    for (size_t i = 0; strcmp(key, "fixed") == 0 && i < parent->parameters.count; i++)
        json_object_del(copy, parent->parameters.name[i]);
    json_object_foreach (strcmp(key, "units") == 0 ? json_object_get(json, "derived") : NULL, name,
                         value)
        json_object_del(copy, name);
    return copy ? copy : json_object();
}

static bool same_setting(const definition *parent, const json_t *child, const char *key)
{
    json_t *x = binding_part(parent, parent->json, key), *y = binding_part(parent, child, key);
    const bool equal = same(x, y);

    json_decref(x);
    json_decref(y);
    return equal;
}

bool patch_check(checker *c, const definition *parent, const json_t *child)
{
    static const char *const of_simulator[] = {"model", "fixed", "units"};
    const field root = field_root((json_t *)child), priors = field_member(&root, "priors");
    checker quiet = {0};
    field *fields = DLF_NEW(&quiet.arena, field, DLF_MAX_PARAMETERS);
    name_list names = {0};
    bool ok = true;

    for (size_t k = 0; k < DLF_COUNT(of_simulator); k++) {
        const field f = field_member(&root, of_simulator[k]);

        if (!same_setting(parent, child, f.key))
            ok = check_fail(c, &f,
                            "cannot change in a derived job, since the stored simulations were "
                            "made with the parent's; submit a new job");
    }
    if (fields && check_prior_names(&quiet, &priors, &names, fields))
        for (size_t i = 0; ok && i < dlf_max(names.count, parent->parameters.count); i++)
            if (i >= dlf_min(names.count, parent->parameters.count) ||
                strcmp(names.name[i], parent->parameters.name[i]) != 0)
                ok =
                    check_fail(c, i < names.count ? &fields[i] : &priors,
                               "the list replaces the parent's whole, so it must have the same %zu "
                               "parameters in the same order; number %zu was \"%s\"",
                               parent->parameters.count, dlf_min(i + 1, parent->parameters.count),
                               parent->parameters.name[dlf_min(i, parent->parameters.count - 1)]);
    checker_free(&quiet);
    return ok;
}

static bool same_members(const definition *a, const definition *b, const char *object,
                         const char *const *keys)
{
    while (*keys && same(member(a->json, object, *keys), member(b->json, object, *keys)))
        keys++;
    return !*keys;
}

/* Whether the patch itself moves it: a value that gave way to new priors does not count. */
static bool moves_fiducial(const definition *parent, const json_t *patch)
{
    const char *name = NULL;
    json_t *value = NULL;

    json_object_foreach (json_object_get(patch, "fiducial"), name, value)
        if (!same(value, member(parent->json, "fiducial", name)))
            return true;
    return false;
}

static bool same_nuisances(const dlf_prior *a, const dlf_prior *b)
{
    return a->n_eta == b->n_eta && memcmp(a->eta, b->eta, a->n_eta * sizeof *a->eta) == 0;
}

static bool holds_rows_out(const dlf_problem *problem)
{
    return problem->table && problem->catalogue.phi == problem->table->phi;
}

dlf_kept patch_keeps(const definition *parent, const definition *child, const json_t *patch)
{
    static const char *const of_score[] = {
        "type",       "refine_fiducial",        "mean", "derivatives",
        "covariance", "covariance_derivatives", NULL};
    static const char *const of_summaries[] = {"hardening", "joint_fallback", NULL};
    static const char *const of_likelihood[] = {"estimators", "preset", NULL};
    const json_t *share = member(patch, "compression", "simulations");

    if (parent->problem.amortised != child->problem.amortised || holds_rows_out(&parent->problem) ||
        holds_rows_out(&child->problem) || !same_members(parent, child, "compression", of_score) ||
        moves_fiducial(parent, patch) ||
        (share && !same(share, member(parent->json, "compression", "simulations"))))
        return DLF_KEEP_ROWS;
    if (!same_members(parent, child, "compression", of_summaries) ||
        !same_nuisances(parent->prior, child->prior) ||
        dlf_keeps_scores(&parent->problem) != dlf_keeps_scores(&child->problem))
        return DLF_KEEP_SCORE;
    return same_members(parent, child, "inference", of_likelihood) ? DLF_KEEP_LIKELIHOOD
                                                                   : DLF_KEEP_SUMMARIES;
}

/* The place of the first of the shares that parameter i is among; or SIZE_MAX. */
static size_t first_share(const dlf_prior *prior, size_t i)
{
    return prior->block_of[i]->type->simplex ? prior->block_of[i]->first : SIZE_MAX;
}

const dlf_prior *patch_parents_prior(const definition *parent, definition *child, dlf_prior **made)
{
    const field old = field_root(parent->json), new = field_root(child->json);
    const dlf_prior *was = parent->prior, *is = child->prior;
    field nuisance = field_member(&new, "nuisance");
    /* An exact job has no simulations, and a table's never followed any prior. */
    const bool drawn = dlf_learns(&parent->problem) && dlf_learns(&child->problem) &&
                       !child->problem.table && !child->problem.training;

    for (size_t i = 0; i < is->n; i++)
        if (first_share(was, i) != first_share(is, i)) {
            const field priors = field_member(&new, "priors");

            check_fail(&child->check, &priors,
                       "a derived job cannot change which parameters share a dirichlet prior, as "
                       "this does for \"%s\"; submit a new job",
                       child->parameters.name[i]);
            return NULL;
        }
    for (size_t a = 0; drawn && a < was->n_theta; a++)
        for (size_t b = 0; b < is->n_eta; b++)
            if (was->theta[a] == is->eta[b]) {
                check_fail(
                    &child->check, &nuisance,
                    "\"%s\" cannot become a nuisance, since the stored simulations did not "
                    "draw it from its prior; to marginalise it, ignore its column of samples",
                    child->parameters.name[is->eta[b]]);
                return NULL;
            }
    if (same_nuisances(was, is))
        return was;
    if (child->problem.training)
        return child->problem.training;
    return *made = check_priors(&child->check, &old, &nuisance, &child->parameters);
}
