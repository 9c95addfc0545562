#include "server/definition/priors.h"

#include "server/definition/arrays.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_TYPES = 32, MOST_KEYS = 8 + MOST_TYPES * DLF_PRIOR_SETTINGS };

static const char per_parameter[] = "one for each parameter of this prior";

/* The keys that some family takes and others do not. */
static size_t list_settings(const char **keys)
{
    size_t count = 0;

    for (const dlf_prior_type *const *type = dlf_prior_types; *type; type++)
        for (size_t k = 0; k < DLF_PRIOR_SETTINGS && (*type)->settings[k].key; k++)
            if (name_index(keys, count, (*type)->settings[k].key) == count)
                keys[count++] = (*type)->settings[k].key;
    keys[count++] = "covariance";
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
    const char *keys[MOST_KEYS] = {"parameter", "parameters", "type", "min", "max"};
    bool ok = check_list(c, priors);

    list_settings(keys + 5);
    if (ok && json_array_size(priors->json) == 0)
        return check_fail(c, priors, "must have at least one prior");
    for (size_t e = 0; e < dlf_min(json_array_size(priors->json), DLF_MAX_PARAMETERS + 1); e++) {
        const field entry = field_item(priors, e);

        ok &= check_object(c, &entry, keys) && read_entry_names(c, &entry, names, fields);
    }
    return ok;
}

static bool read_nuisance(checker *c, field *f, const name_list *names, bool *nuisance)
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

    spec->min = read_bounds(c, &min, spec->count, -INFINITY);
    spec->max = read_bounds(c, &max, spec->count, INFINITY);
    if (!spec->min || !spec->max)
        return false;
    for (size_t k = 0; ok && k < spec->count; k++) {
        const field low = element(&min, k), high = element(&max, k);
        const double a = spec->min[k], b = spec->max[k];

        if (type->bounded && isinf(a))
            ok = check_fail(c, &low, "a %s prior needs \"min\"", type->name);
        else if (type->logarithmic && isfinite(a) && (type->bounded ? a <= 0 : a < 0))
            ok = check_fail(c, &low, "must be positive for a %s prior, not %g", type->name, a);
        if (type->bounded && isinf(b))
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

    for (size_t k = 0; values && type->settings[place].positive && k < spec->count; k++) {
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

/* Refuses the settings of other families. */
static bool takes_all_given(checker *c, const field *entry, const dlf_prior_type *type)
{
    const char *keys[MOST_KEYS],
        *own[DLF_PRIOR_SETTINGS + 1] = {type->correlated ? "covariance" : NULL};
    char list[200] = "";
    bool ok = true;

    for (size_t k = 0; k < DLF_PRIOR_SETTINGS && (own[1 + k] = type->settings[k].key); k++)
        snprintf(list + strlen(list), sizeof list - strlen(list), "\"%s\", ", own[1 + k]);
    for (size_t k = 0, count = list_settings(keys); k < count; k++) {
        const field extra = field_member(entry, keys[k]);

        if (extra.json && name_index(own, DLF_COUNT(own), keys[k]) == DLF_COUNT(own))
            ok = check_rule(c, &extra, "a %s prior takes only %s\"min\" and \"max\"", type->name,
                            list);
    }
    return ok;
}

static bool read_entry(checker *c, const field *entry, dlf_prior_spec *spec)
{
    const field type = field_member(entry, "type");
    const char *names[MOST_TYPES];
    size_t count = 0, chosen = 0;

    for (; dlf_prior_types[count] && count < MOST_TYPES; count++)
        names[count] = dlf_prior_types[count]->name;
    if (!check_choice(c, &type, names, count, &chosen))
        return false;
    spec->type = dlf_prior_types[chosen];
    bool ok = read_box(c, entry, spec);

    if (!takes_all_given(c, entry, spec->type))
        return false;
    for (size_t k = 0; k < DLF_PRIOR_SETTINGS && spec->type->settings[k].key; k++)
        ok &= read_setting(c, entry, spec, k);
    return ok;
}

static bool add_entry(checker *c, const field *entry, dlf_prior *prior, dlf_prior_spec spec)
{
    const field covariance = field_member(entry, "covariance");
    dlf_error err;

    if (spec.covariance)
        return !dlf_prior_add(prior, &spec, &err) || check_fail_with(c, &covariance, &err);
    for (size_t k = 0; k < spec.count; k++) {
        dlf_prior_spec one = {spec.type, 1, .min = spec.min + k, spec.max + k, spec.nuisance + k};

        for (size_t s = 0; s < DLF_PRIOR_SETTINGS; s++)
            one.settings[s] = spec.settings[s] ? spec.settings[s] + k : NULL;
        if (dlf_prior_add(prior, &one, &err))
            return check_fail_with(c, entry, &err);
    }
    return true;
}

dlf_prior *check_priors(checker *c, const field *priors, field *nuisance, const name_list *names)
{
    bool is_nuisance[DLF_MAX_PARAMETERS] = {0};
    dlf_prior *prior = dlf_prior_create(names ? names->count : DLF_MAX_PARAMETERS);
    size_t first = 0;

    if (!check_memory(c, prior))
        return NULL;
    bool ok = read_nuisance(c, nuisance, names, is_nuisance) && names;

    for (size_t e = 0; e < json_array_size(priors->json); e++) {
        const field entry = field_item(priors, e);
        const size_t listed = json_array_size(json_object_get(entry.json, "parameters"));
        dlf_prior_spec spec = {.count = dlf_max(listed, 1), .nuisance = is_nuisance + first};

        first += spec.count;
        if (first > prior->n)
            break;
        ok &= json_is_object(entry.json) && read_entry(c, &entry, &spec) &&
              add_entry(c, &entry, prior, spec);
    }
    if (ok)
        return prior;
    dlf_prior_free(prior);
    return NULL;
}
