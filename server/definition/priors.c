#include "server/definition/priors.h"

#include "server/definition/arrays.h"

#include <math.h>

static const char per_parameter[] = "one for each parameter of this prior";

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
    static const char *const keys[] = {"parameter",  "parameters", "type", "mean", "sd",
                                       "covariance", "min",        "max",  NULL};
    bool ok = check_list(c, priors);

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

        if (!type->normal && isinf(a))
            ok = check_fail(c, &low, "a %s prior needs \"min\"", type->name);
        else if (type->logarithmic && isfinite(a) && (type->normal ? a < 0 : a <= 0))
            ok = check_fail(c, &low, "must be positive for a %s prior, not %g", type->name, a);
        if (!type->normal && isinf(b))
            ok = check_fail(c, &high, "a %s prior needs \"max\"", type->name);
        else if (!(a < b))
            ok = check_fail(c, &high, "\"max\" (%g) must be above \"min\" (%g)", b, a);
        else if (type->logarithmic && b <= 0)
            ok = check_fail(c, &high, "must be positive for a %s prior, not %g", type->name, b);
    }
    return ok;
}

/* With "sd", leaves the variances in spec->covariance, and sets *independent. */
static bool read_normal(checker *c, const field *entry, dlf_prior_spec *spec, bool *independent)
{
    const field mean = field_member(entry, "mean"), sd = field_member(entry, "sd");
    const field covariance = field_member(entry, "covariance");

    if (!mean.json)
        check_fail(c, &mean, "a %s prior needs \"mean\"", spec->type->name);
    else
        spec->mean = check_vector(c, &mean, spec->count, true, per_parameter);
    if (covariance.json && spec->type->logarithmic)
        return check_fail(c, &covariance, "a log_normal prior takes \"sd\", that of the logarithm");
    if (!sd.json == !covariance.json)
        return check_fail(c, sd.json ? &covariance : &sd, "give either \"sd\" or \"covariance\"");
    *independent = sd.json != NULL;
    double *values = sd.json ? check_vector(c, &sd, spec->count, true, per_parameter)
                             : check_square(c, &covariance, spec->count, "for these parameters");

    for (size_t k = 0; values && sd.json && k < spec->count; k++) {
        const field item = element(&sd, k);

        if (!(values[k] > 0))
            return check_fail(
                c, &item, "must be positive, not %g; \"fixed\" holds a parameter still", values[k]);
        if (!isnormal(values[k] * values[k]))
            return check_fail(c, &item,
                              "is too extreme for double precision; rescale the parameter");
        values[k] *= values[k];
    }
    spec->covariance = values;
    return spec->mean && values;
}

static bool read_entry(checker *c, const field *entry, dlf_prior_spec *spec, bool *independent)
{
    static const char *const of_normals[] = {"mean", "sd", "covariance"};
    const field type = field_member(entry, "type");
    const char *names[DLF_COUNT(dlf_prior_types)];
    size_t chosen = 0;

    for (size_t k = 0; k < DLF_COUNT(names); k++)
        names[k] = dlf_prior_types[k].name;
    if (!check_choice(c, &type, names, DLF_COUNT(names), &chosen))
        return false;
    spec->type = &dlf_prior_types[chosen];
    bool ok = read_box(c, entry, spec);

    if (spec->type->normal)
        return read_normal(c, entry, spec, independent) && ok;
    for (size_t k = 0; k < DLF_COUNT(of_normals); k++) {
        const field extra = field_member(entry, of_normals[k]);

        if (extra.json)
            ok = check_fail(c, &extra, "a %s prior takes only \"min\" and \"max\"", names[chosen]);
    }
    return ok;
}

static bool add_entry(checker *c, const field *entry, dlf_prior *prior, dlf_prior_spec spec,
                      bool independent)
{
    const field covariance = field_member(entry, "covariance");
    dlf_error err;

    if (!independent)
        return !dlf_prior_add(prior, &spec, &err) || check_fail_with(c, &covariance, &err);
    for (size_t k = 0; k < spec.count; k++) {
        const dlf_prior_spec one = {spec.type,
                                    1,
                                    spec.mean ? spec.mean + k : NULL,
                                    spec.covariance ? spec.covariance + k : NULL,
                                    spec.min + k,
                                    spec.max + k,
                                    spec.nuisance + k};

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
        bool independent = true;

        first += spec.count;
        if (first > prior->n)
            break;
        ok &= json_is_object(entry.json) && read_entry(c, &entry, &spec, &independent) &&
              add_entry(c, &entry, prior, spec, independent);
    }
    if (ok)
        return prior;
    dlf_prior_free(prior);
    return NULL;
}
