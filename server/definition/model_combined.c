/* The product of finished jobs' likelihoods. The jobs are opened before the definition is read. */
#include "server/definition/models.h"
#include "server/definition/overlap.h"
#include "server/definition/part_range.h"

#include <string.h>

static const dlf_problem *problem_of(const opened_part *part)
{
    return part->part.method->problem;
}

static bool is_nuisance(const dlf_problem *p, size_t i)
{
    for (size_t a = 0; a < p->prior->n_eta; a++)
        if (p->prior->eta[a] == i)
            return true;
    return false;
}

/* A name that part a has settled for itself, and that part b uses too. */
static bool check_names(checker *c, const field *f, const opened_part *a, const opened_part *b)
{
    const dlf_problem *own = problem_of(a), *other = problem_of(b);
    const char *name = NULL;
    json_t *value = NULL;

    for (const size_t *i = own->prior->eta; i < own->prior->eta + own->prior->n_eta; i++)
        if (name_index(other->names, other->prior->n, own->names[*i]) < other->prior->n)
            return check_rule(
                c, f,
                "job %s has marginalised \"%s\", and job %s uses it too. Their product would "
                "count it as two unrelated parameters. Take it out of \"nuisance\" in both, or "
                "give it another name if it is a different quantity",
                a->part.name, own->names[*i], b->part.name);
    json_object_foreach (json_object_get(a->definition, "fixed"), name, value)
        if (name_index(other->names, other->prior->n, name) < other->prior->n)
            return check_rule(c, f,
                              "job %s holds \"%s\" fixed, so its likelihood is not known at the "
                              "other values that job %s %s; run it again with a prior on that",
                              a->part.name, name, b->part.name,
                              is_nuisance(other, name_index(other->names, other->prior->n, name))
                                  ? "has marginalised"
                                  : "takes");
    return true;
}

/* A parameter that has no unit is taken to be in the other part's. */
static bool check_units(checker *c, const field *f, const json_t *a, const json_t *b)
{
    const char *name = NULL;
    json_t *unit = NULL;

    json_object_foreach (json_object_get(a, "units"), name, unit) {
        const json_t *other = json_object_get(json_object_get(b, "units"), name);

        if (json_is_string(unit) && json_is_string(other) && !json_equal(unit, other))
            return check_rule(
                c, f, "\"%s\" is in %s in one job, and in %s in another; run them in one unit",
                name, json_string_value(unit), json_string_value(other));
    }
    return true;
}

static bool check_pair(checker *c, const field *f, const opened_part *a, const opened_part *b,
                       bool independent)
{
    if (strcmp(a->part.name, b->part.name) == 0)
        return check_rule(c, f, "job %s comes twice, which would count the same observation twice",
                          a->part.name);
    if (!independent && observations_overlap(&a->whole, &b->whole))
        return check_rule(c, f,
                          "jobs %s and %s have the same observation, which would count twice. If "
                          "they are different measurements that happen to be equal, set "
                          "\"independent\": true",
                          a->part.name, b->part.name);
    return check_units(c, f, a->definition, b->definition) && check_names(c, f, a, b) &&
           check_names(c, f, b, a);
}

static bool add_names(checker *c, const field *f, const dlf_problem *p, name_list *names)
{
    for (const size_t *i = p->prior->theta; i < p->prior->theta + p->prior->n_theta; i++)
        if (name_index(names->name, names->count, p->names[*i]) == names->count &&
            !check_new_name(c, f, p->names[*i], names))
            return false;
    return true;
}

static bool read_model(checker *c, const field *settings, const name_list *offered,
                       built_model *out)
{
    const field jobs = field_member(settings, "jobs"), flag = field_member(settings, "independent");
    const part_list *list = c->parts;
    size_t hidden = 0;
    bool independent = false;

    if (!list || !list->count)
        return check_fail(c, &jobs, "must list the finished jobs to combine, by their ids");
    if (flag.json && !check_flag(c, &flag, &independent))
        return false;
    for (const opened_part *a = list->parts; a < list->parts + list->count; a++) {
        for (const opened_part *b = list->parts; b < a; b++)
            if (!check_pair(c, &jobs, b, a, independent))
                return false;
        if (problem_of(a)->amortised || problem_of(a)->unobserved)
            return check_fail(c, &jobs, "job %s %s", a->part.name,
                              problem_of(a)->amortised
                                  ? "learned a posterior, which has its prior in it, and no "
                                    "likelihood to multiply; run it with the method \"delfi\", or "
                                    "give it to the other job as a \"samples\" prior"
                                  : "has no observation of its own; derive a job that has one");
        if (!check_units(c, &jobs, a->definition, settings->parent) ||
            !add_names(c, &jobs, problem_of(a), &out->parameters))
            return false;
        hidden += dlf_count_hidden(a->part.method);
    }
    if (out->parameters.count + hidden > DLF_MAX_PARAMETERS)
        return check_fail_limit(c, &jobs,
                                "with the nuisances that must be sampled, the number of parameters",
                                (double)(out->parameters.count + hidden), DLF_MAX_PARAMETERS);
    out->parts = list;
    return offered != NULL;
}

const model_type combined_model = {
    .name = "combined",
    .description =
        "The product of finished jobs' likelihoods, with their parameters matched by name.",
    .settings = (const char *const[]){"type", "jobs", "independent", "extrapolate", NULL},
    .read = read_model,
};

static bool place_part(checker *c, const field *root, const dlf_problem *problem, dlf_part *part)
{
    const field priors = field_member(root, "priors");
    const dlf_problem *own = part->method->problem;

    for (size_t a = 0; a < own->prior->n_theta; a++) {
        const char *name = own->names[own->prior->theta[a]];
        const size_t i = name_index(problem->names, problem->prior->n, name);

        part->place[a] = i < problem->prior->n ? i : SIZE_MAX;
        part->fixed[a] = json_number_at(json_object_get(root->json, "fixed"), name, 0);
        if (own->prior->discrete[own->prior->theta[a]] && i < problem->prior->n &&
            !problem->prior->discrete[i])
            return check_rule(
                c, &priors,
                "\"%s\" needs an integer or categorical prior, since job %s knows its "
                "likelihood only at whole numbers",
                name, part->name);
    }
    return true;
}

void check_combination(checker *c, const field *root, const built_model *model,
                       dlf_problem *problem)
{
    dlf_part *parts = DLF_NEW(&c->arena, dlf_part, model->parts->count);

    problem->parts = parts;
    problem->observation = dlf_vector(&c->arena, 1);
    if (!check_memory(c, parts) || !check_memory(c, problem->observation))
        return;
    for (size_t k = 0; k < model->parts->count; k++) {
        parts[problem->n_parts++] = model->parts->parts[k].part;
        if (!place_part(c, root, problem, &parts[k]))
            return;
    }
    check_part_ranges(c, root, model->parts, problem, parts);
}
