#include "server/definition/derived.h"

enum { LONGEST_FORMULA = 2000 };

/* A formula knows the parameters, the derived ones before it, and then the fixed ones. */
static bool compile(definition *d, const field *f, const name_list *offered, dlf_formula *out)
{
    const dlf_derived *earlier = &d->problem.derived;
    const json_t *fixed = json_object_get(d->json, "fixed");
    const char *text = NULL, *names[DLF_MAX_PARAMETERS];
    double constants[DLF_MAX_PARAMETERS];
    dlf_vocabulary known = {0, offered->with_priors + earlier->count, names, constants};
    dlf_error err;

    for (size_t i = 0; i < offered->with_priors; i++)
        names[known.count++] = offered->name[i];
    for (size_t k = 0; k < earlier->count; k++)
        names[known.count++] = earlier->names[k];
    for (size_t i = offered->with_priors; i < offered->count; i++) {
        constants[i - offered->with_priors] = json_number_at(fixed, offered->name[i], 0);
        names[known.count++] = offered->name[i];
    }
    return check_text(&d->check, f, LONGEST_FORMULA, &text) &&
           (!dlf_formula_compile(out, text, &known, &d->check.arena, &err) ||
            check_fail_with(&d->check, f, &err));
}

/* Mocks, and many observations, get posteriors of the parameters of interest alone. */
static bool check_shown(definition *d, const field *f, size_t k)
{
    const dlf_problem *p = &d->problem;

    if (!p->prior || !(p->mocks || p->catalogue.count))
        return true;
    if (dlf_count_shown(p) > DLF_MAX_SUMMARIES)
        return check_fail_limit(&d->check, f, "with the derived ones, the number of parameters",
                                (double)dlf_count_shown(p), DLF_MAX_SUMMARIES);
    for (const size_t *i = p->prior->eta; i < p->prior->eta + p->prior->n_eta; i++)
        if (dlf_derived_uses(&p->derived, p->prior, k, *i) && !d->pinned[*i])
            return check_fail(&d->check, f,
                              "depends on the nuisance \"%s\", and mocks or many observations get "
                              "no posteriors of nuisances; set it to null in this job",
                              p->names[*i]);
    return true;
}

const name_list *check_derived(definition *d, const field *root, const name_list *offered)
{
    checker *c = &d->check;
    const field derived = field_member(root, "derived");

    if (!derived.json || !offered)
        return offered;
    name_list *all = DLF_NEW(&c->arena, name_list, 1);
    dlf_formula *formulas = DLF_NEW(&c->arena, dlf_formula, DLF_MOST_DERIVED);
    dlf_derived *out = &d->problem.derived;
    const char *name = NULL;
    json_t *value = NULL;

    if (!check_memory(c, all) || !check_memory(c, formulas) || !check_object(c, &derived, NULL))
        return NULL;
    *all = *offered;
    *out = (dlf_derived){0, all->name + all->count, formulas};
    json_object_foreach (derived.json, name, value) {
        const field f = field_member(&derived, name);

        if (out->count == DLF_MOST_DERIVED
                ? !check_fail_limit(c, &derived, "the number of derived parameters",
                                    (double)json_object_size(derived.json), DLF_MOST_DERIVED)
            : name_index(offered->name, offered->count, name) < offered->count
                ? !check_fail(c, &f, "\"%s\" is a parameter already; choose another name", name)
                : !check_new_name(c, &f, name, all) ||
                      !compile(d, &f, offered, formulas + out->count))
            return NULL;
        if (!check_shown(d, &f, out->count++))
            return NULL;
    }
    return all;
}
