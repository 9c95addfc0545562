#include "server/definition/priors.h"

#include "server/definition/arrays.h"
#include "server/definition/constraints.h"
#include "server/definition/prior_samples.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_TYPES = 32, MOST_KEYS = 15 + MOST_TYPES * DLF_PRIOR_SETTINGS, LONGEST_LIST = 10000 };

static const char per_parameter[] = "one for each parameter of this prior";

/* Adds those of its keys that are not there yet, and that not every family has. */
static size_t add_keys(const dlf_prior_type *type, const char **keys, size_t count)
{
    const char *own[] = {type->settings[0].key,
                         type->settings[1].key,
                         type->settings[2].key,
                         type->correlated ? "covariance" : NULL,
                         type->circular ? "periodic" : NULL,
                         type->fitted ? "samples" : NULL,
                         type->fitted ? "weights" : NULL,
                         type->fitted ? "log_weights" : NULL,
                         type->fitted ? "job" : NULL,
                         type->fitted ? "independent" : NULL,
                         type->fitted ? "proposal" : NULL,
                         type->fitted ? "fit" : NULL,
                         type->box != DLF_NO_BOX ? "min" : NULL,
                         type->box != DLF_NO_BOX ? "max" : NULL};

    for (size_t k = 0; k < DLF_COUNT(own); k++)
        if (own[k] && name_index(keys, count, own[k]) == count)
            keys[count++] = own[k];
    return count;
}

static size_t list_settings(const char **keys)
{
    size_t count = 0;

    for (const dlf_prior_type *const *type = dlf_prior_types; *type; type++)
        count = add_keys(*type, keys, count);
    return count;
}

static bool read_entry_names(checker *c, const field *entry, name_list *names, field *fields)
{
    const field one = field_member(entry, "parameter"), many = field_member(entry, "parameters");
    bool ok = true;

    if (!one.json == !many.json)
        return check_fail(c, one.json ? &many : &one,
                          "give either \"parameter\", a name, or \"parameters\", a list of names");
    if (many.json && !check_list(c, &many))
        return false;
    if (many.json && json_array_size(many.json) == 0)
        return check_fail(c, &many, "must name at least one parameter");
    for (size_t k = 0; k < (one.json ? 1 : json_array_size(many.json)); k++) {
        const field item = one.json ? one : field_item(&many, k);
        const char *name = NULL;

        if (check_text(c, &item, SIZE_MAX, &name) && check_new_name(c, &item, name, names))
            fields[names->count - 1] = item;
        else
            ok = false;
        if (!ok && names->count == DLF_MAX_PARAMETERS)
            break;
    }
    return ok;
}

bool check_prior_names(checker *c, const field *priors, name_list *names, field *fields)
{
    const char *keys[MOST_KEYS] = {"parameter", "parameters", "type"};
    bool ok = check_list(c, priors);

    list_settings(keys + 3);
    if (ok && json_array_size(priors->json) == 0)
        return check_fail(c, priors, "must have at least one prior");
    for (size_t e = 0; e < dlf_min(json_array_size(priors->json), DLF_MAX_PARAMETERS + 1); e++) {
        const field entry = field_item(priors, e);

        ok &= check_object(c, &entry, keys) && read_entry_names(c, &entry, names, fields);
    }
    return ok;
}

bool is_pinned(const field *root, const char *name)
{
    return json_object_get(root->json, "from") &&
           json_object_get(json_object_get(root->json, "fixed"), name);
}

static bool read_nuisance(checker *c, const field *root, field *f, const name_list *names,
                          bool *nuisance)
{
    size_t count = 0;

    field_default(f, json_array());
    bool ok = check_list(c, f);

    for (size_t k = 0; k < dlf_min(json_array_size(f->json), DLF_MAX_PARAMETERS + 1); k++) {
        const field item = field_item(f, k);
        const char *name = "";

        if (!check_text(c, &item, SIZE_MAX, &name) || !names) {
            ok = false;
            continue;
        }
        const size_t i = name_index(names->name, names->count, name);

        if (i == names->count)
            ok = check_fail_unknown(c, &item, "parameter with a prior", name, names->name,
                                    names->count);
        else if (nuisance[i])
            ok = check_fail(c, &item, "\"%s\" is listed twice", name);
        else
            count += nuisance[i] = true;
    }
    for (size_t i = 0; names && i < names->count; i++)
        if (!nuisance[i] && is_pinned(root, names->name[i]))
            count += nuisance[i] = true;
    if (names && count == names->count)
        return check_fail(c, f, "every parameter is a nuisance; leave at least one of interest");
    return ok;
}

/* The item of a list, or the scalar that serves for it. */
static field element(const field *f, size_t k)
{
    return json_is_array(f->json) ? field_item(f, k) : *f;
}

/* In a list of bounds, null means that there is none. */
static double *read_bounds(checker *c, const field *f, size_t count, double none)
{
    if (f->json && json_array_size(f->json) != count)
        return check_vector(c, f, count, true, per_parameter);
    double *bounds = dlf_vector(&c->arena, count);

    for (size_t k = 0; bounds && k < count; k++) {
        const field item = element(f, k);

        bounds[k] = none;
        if (item.json && !check_number(c, &item, &bounds[k]))
            return NULL;
    }
    return check_memory(c, bounds) ? bounds : NULL;
}

static bool read_box(checker *c, const field *entry, dlf_prior_spec *spec)
{
    const field min = field_member(entry, "min"), max = field_member(entry, "max");
    const dlf_prior_type *type = spec->type;
    bool ok = true;

    spec->min = read_bounds(c, &min, spec->count, type->box == DLF_UNIT_BOX ? 0 : -INFINITY);
    spec->max = read_bounds(c, &max, spec->count, type->box == DLF_UNIT_BOX ? 1 : INFINITY);
    if (!spec->min || !spec->max)
        return false;
    for (size_t k = 0; ok && k < spec->count; k++) {
        const field low = element(&min, k), high = element(&max, k);
        const double a = spec->min[k], b = spec->max[k];

        if (type->box == DLF_NEEDED_BOX && isinf(a))
            ok = check_fail(c, &low, "a %s prior needs \"min\"", type->name);
        else if (type->logarithmic && isfinite(a) && (type->box == DLF_NEEDED_BOX ? a <= 0 : a < 0))
            ok = check_fail(c, &low, "must be positive for a %s prior, not %g", type->name, a);
        if (type->box == DLF_NEEDED_BOX && isinf(b))
            ok = check_fail(c, &high, "a %s prior needs \"max\"", type->name);
        else if (!(a < b))
            ok = check_fail(c, &high, "\"max\" (%g) must be above \"min\" (%g)", b, a);
        else if (type->logarithmic && b <= 0)
            ok = check_fail(c, &high, "must be positive for a %s prior, not %g", type->name, b);
    }
    return ok;
}

static bool read_setting(checker *c, const field *entry, dlf_prior_spec *spec, size_t place)
{
    const dlf_prior_type *type = spec->type;
    const field f = field_member(entry, type->settings[place].key);
    const field covariance = field_member(entry, "covariance");
    const bool either = type->correlated && strcmp(f.key, "sd") == 0;

    if (either && !f.json == !covariance.json)
        return check_fail(c, f.json ? &covariance : &f, "give either \"sd\" or \"covariance\"");
    if (either && covariance.json) {
        spec->covariance = check_square(c, &covariance, spec->count, "for these parameters");
        return spec->covariance != NULL;
    }
    if (!f.json)
        return check_fail(c, &f, "a %s prior needs \"%s\"", type->name, f.key);
    const double *values = spec->settings[place] =
        check_vector(c, &f, spec->count, true, per_parameter);

    for (size_t k = 0; values && type->settings[place].kind == DLF_POSITIVE && k < spec->count;
         k++) {
        const field item = element(&f, k);

        if (!(values[k] > 0))
            return check_fail(
                c, &item, "must be positive, not %g; \"fixed\" holds a parameter still", values[k]);
        if (!isnormal(values[k] * values[k]))
            return check_fail(c, &item,
                              "is too extreme for double precision; rescale the parameter");
    }
    return values != NULL;
}

/* The lists of one entry have one length. */
static bool read_list(checker *c, const field *entry, dlf_prior_spec *spec, size_t place)
{
    const field f = field_member(entry, spec->type->settings[place].key);

    if (!f.json)
        return check_fail(c, &f, "a %s prior needs \"%s\"", spec->type->name, f.key);
    const table *t = check_table(c, &f, (array_wish){.trusting = true});

    if (!t)
        return false;
    spec->length = spec->length ? spec->length : t->rows * t->columns;
    if (spec->length < 2)
        return check_fail(c, &f, "must have at least two numbers");
    if (spec->length > LONGEST_LIST)
        return check_fail_limit(c, &f, "its length", (double)spec->length, LONGEST_LIST);
    spec->settings[place] = check_vector_of(c, &f, t, spec->length, "as many as its other list");
    return spec->settings[place] != NULL;
}

size_t priors_count_named(const json_t *entry)
{
    return dlf_max(json_array_size(json_object_get(entry, "parameters")), 1);
}

/* Refuses the settings of other families. */
static bool takes_all_given(checker *c, const field *entry, const dlf_prior_type *type)
{
    const char *keys[MOST_KEYS], *own[MOST_KEYS];
    const size_t n_own = add_keys(type, own, 0);
    char list[200] = "";
    bool ok = true;

    for (size_t k = 0; k < n_own; k++)
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s\"%s\"",
                 k == 0          ? ""
                 : k + 1 < n_own ? ", "
                                 : " and ",
                 own[k]);
    for (size_t k = 0, count = list_settings(keys); k < count; k++) {
        const field extra = field_member(entry, keys[k]);

        if (extra.json && name_index(own, n_own, keys[k]) == n_own)
            ok = check_rule(c, &extra, "a %s prior takes only %s", type->name, list);
    }
    return ok;
}

bool check_prior_entry(checker *c, const field *entry, dlf_prior_spec *spec)
{
    const field type = field_member(entry, "type");
    const char *names[MOST_TYPES];
    size_t count = 0, chosen = 0;

    spec->count = priors_count_named(entry->json);
    for (; dlf_prior_types[count] && count < MOST_TYPES; count++)
        names[count] = dlf_prior_types[count]->name;
    if (!check_choice(c, &type, names, count, &chosen))
        return false;
    spec->type = dlf_prior_types[chosen];
    bool ok = read_box(c, entry, spec);

    if (!takes_all_given(c, entry, spec->type))
        return false;
    for (size_t k = 0; k < DLF_PRIOR_SETTINGS && spec->type->settings[k].key; k++)
        ok &= (spec->type->settings[k].kind == DLF_LIST ? read_list : read_setting)(c, entry, spec,
                                                                                    k);
    const field periodic = field_member(entry, "periodic");

    ok &= !periodic.json || check_flag(c, &periodic, &spec->periodic);
    return ok && (!spec->type->fitted || check_samples_prior(c, entry, spec));
}

bool check_add_prior(checker *c, const field *entry, dlf_prior *prior, dlf_prior_spec spec,
                     size_t k, const bool *nuisance)
{
    const field covariance = field_member(entry, "covariance");
    const double places[] = {0, (double)spec.length - 1};
    dlf_error err;

    spec.nuisance = nuisance;
    if (!dlf_spec_is_joint(&spec)) {
        spec.count = 1;
        spec.min = spec.type->box == DLF_NO_BOX ? places : spec.min + k;
        spec.max = spec.type->box == DLF_NO_BOX ? places + 1 : spec.max + k;
        for (size_t s = 0; s < DLF_PRIOR_SETTINGS; s++)
            if (spec.settings[s] && spec.type->settings[s].kind != DLF_LIST)
                spec.settings[s] += k;
    }
    return !dlf_prior_add(prior, &spec, &err) ||
           check_fail_with(c, spec.covariance ? &covariance : entry, &err);
}

static bool add_entry(checker *c, const field *entry, dlf_prior *prior, const bool *nuisance)
{
    dlf_prior_spec spec = {0};
    bool ok = check_prior_entry(c, entry, &spec);

    for (size_t k = 0; ok && k < (dlf_spec_is_joint(&spec) ? 1 : spec.count); k++)
        ok = check_add_prior(c, entry, prior, spec, k, nuisance + k);
    return ok;
}

dlf_prior *check_priors(checker *c, const field *root, field *nuisance, const name_list *names)
{
    const field list = field_member(root, "priors"), *priors = &list;
    const field constraints = field_member(root, "constraints");
    bool is_nuisance[DLF_MAX_PARAMETERS] = {0};
    dlf_prior *prior = dlf_prior_create(names ? names->count : DLF_MAX_PARAMETERS);
    size_t first = 0;

    if (!check_memory(c, prior))
        return NULL;
    bool ok = read_nuisance(c, root, nuisance, names, is_nuisance) && names;

    for (size_t e = 0; e < json_array_size(priors->json); e++) {
        const field entry = field_item(priors, e);

        if (first + priors_count_named(entry.json) > prior->n)
            break;
        ok &= json_is_object(entry.json) && add_entry(c, &entry, prior, is_nuisance + first);
        first += priors_count_named(entry.json);
    }
    if (ok && check_constraints(c, &constraints, names, prior))
        return prior;
    dlf_prior_free(prior);
    return NULL;
}
