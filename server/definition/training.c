/* Both priors are put together from the entries of "priors", with some parameters' replaced. */
#include "server/definition/training.h"

#include "server/definition/constraints.h"
#include "server/definition/priors.h"

#include <math.h>
#include <string.h>

/* A pinned parameter keeps its place in phi, with a prior this much narrower than it had. */
static const double pinned_width = 1e-5;

typedef struct {
    field entry;
    dlf_prior_spec spec;
} source;

/* Where one parameter's prior comes from: which entry, and which of that entry's parameters. */
typedef struct {
    source *from;
    size_t k;
} factor;

static bool is_joint(const dlf_prior_spec *spec)
{
    return spec->count > 1 && dlf_spec_is_joint(spec);
}

/* Gives each parameter that the list names its factor from there. */
static bool read_factors(definition *d, const field *list, factor *factors)
{
    checker *c = &d->check;
    const name_list *all = &d->parameters;
    field *fields = DLF_NEW(&c->arena, field, DLF_MAX_PARAMETERS);
    source *sources = DLF_NEW(&c->arena, source, DLF_MAX_PARAMETERS);
    name_list own = {0};

    if (!check_memory(c, fields) || !check_memory(c, sources) ||
        !check_prior_names(c, list, &own, fields))
        return false;
    for (size_t j = 0, e = 0; j < own.count; e++) {
        source *s = sources + e;

        s->entry = field_item(list, e);
        if (!check_prior_entry(c, &s->entry, &s->spec))
            return false;
        for (size_t k = 0; k < s->spec.count; k++, j++) {
            const size_t i = name_index(all->name, all->count, own.name[j]);

            if (i == all->count)
                return check_fail_unknown(c, fields + j, "parameter with a prior", own.name[j],
                                          all->name, all->count);
            factors[i] = (factor){s, k};
        }
    }
    return true;
}

static dlf_prior *assemble(definition *d, const field *root, const factor *factors)
{
    checker *c = &d->check;
    const field constraints = field_member(root, "constraints");
    const size_t n = d->prior->n;
    dlf_prior *prior = dlf_prior_create(n);
    bool nuisance[DLF_MAX_PARAMETERS] = {0}, ok = check_memory(c, prior);

    for (size_t b = 0; b < d->prior->n_eta; b++)
        nuisance[d->prior->eta[b]] = true;
    for (size_t i = 0, count = 0; ok && i < n; i += count) {
        const source *s = factors[i].from;

        if (!s)
            break;
        count = is_joint(&s->spec) ? s->spec.count : 1;
        for (size_t k = 0; ok && count > 1 && k < count; k++)
            if (i + k >= n || factors[i + k].from != s || factors[i + k].k != k)
                ok = check_fail(c, &s->entry,
                                "is a joint prior, so \"priors\" and \"training_priors\" must each "
                                "have all of its parameters in one order, or the second none");
        ok = ok && check_add_prior(c, &s->entry, prior, s->spec, factors[i].k, nuisance + i);
    }
    if (ok && check_constraints(c, &constraints, &d->parameters, prior))
        return prior;
    dlf_prior_free(prior);
    return NULL;
}

/* A likelihood that is learned under one must hold, in the same coordinates, under the other. */
static bool check_cover(definition *d, const field *list)
{
    const dlf_prior *own = d->prior, *wide = d->training;

    for (size_t i = 0; i < own->n; i++) {
        if (own->logarithmic[i] != wide->logarithmic[i] || own->discrete[i] != wide->discrete[i] ||
            own->period[i] != wide->period[i] ||
            own->block_of[i]->type->simplex != wide->block_of[i]->type->simplex)
            return check_fail(&d->check, list,
                              "the two priors of \"%s\" must be of one kind: both logarithmic, "
                              "discrete, periodic or shares, or neither",
                              d->parameters.name[i]);
        if (!d->lineage.heritage.generation &&
            (dlf_prior_scale(wide, i, 1) < 0.99 * dlf_prior_scale(own, i, 1) ||
             dlf_prior_mass_outside(own, i, wide->min[i], wide->max[i]) > 0.01) &&
            !check_rule(&d->check, list,
                        "must be at least as wide as \"priors\", but is not for \"%s\"",
                        d->parameters.name[i]))
            return false;
    }
    return true;
}

/* The others of a correlated normal get their prior given this one's value. */
static bool condition(checker *c, dlf_prior_spec *spec, size_t k, double value, double width)
{
    const size_t n = spec->count;
    const double *old = spec->covariance, *centre = spec->settings[0];
    double *mean = dlf_vector(&c->arena, n), *covariance = dlf_matrix(&c->arena, n, n);

    if (!check_memory(c, mean) || !check_memory(c, covariance))
        return false;
    for (size_t a = 0; a < n; a++) {
        const double slope = old[a * n + k] / old[k * n + k];

        mean[a] = centre[a] + slope * (value - centre[k]);
        for (size_t b = 0; a != k && b <= a; b++)
            covariance[a * n + b] = covariance[b * n + a] =
                b == k ? 0 : old[a * n + b] - slope * old[k * n + b];
    }
    covariance[k * n + k] = width * width;
    spec->settings[0] = mean;
    spec->covariance = covariance;
    return true;
}

static bool pin(definition *d, const field *f, size_t i, factor *own)
{
    checker *c = &d->check;
    const dlf_prior *prior = d->prior;
    dlf_prior_spec *spec = &own->from->spec;
    double value = 0, width = pinned_width * dlf_prior_scale(prior, i, 1);

    if (!check_number(c, f, &value))
        return false;
    if (prior->discrete[i] || prior->period[i] > 0 ||
        (is_joint(spec) && spec->type != &dlf_normal_prior))
        return check_fail(c, f,
                          "a derived job cannot fix a parameter that is discrete, periodic, a "
                          "share or one of a joint sample; narrow its prior instead");
    if (value < prior->min[i] || value > prior->max[i] || (prior->logarithmic[i] && value <= 0))
        return check_fail(c, f, "%g is outside the bounds of its prior, %g to %g", value,
                          prior->min[i], prior->max[i]);
    if (is_joint(spec))
        return condition(c, spec, own->k, value, width);
    const double *settings = dlf_copy(
        &c->arena, 4,
        (double[]){dlf_prior_coordinate(prior, i, value), width, prior->min[i], prior->max[i]});

    *own = (factor){DLF_NEW(&c->arena, source, 1), 0};
    if (!check_memory(c, settings) || !check_memory(c, own->from))
        return false;
    *own->from =
        (source){*f,
                 {prior->logarithmic[i] ? &dlf_log_normal_prior : &dlf_normal_prior, 1,
                  .settings = {settings, settings + 1}, .min = settings + 2, .max = settings + 3}};
    return true;
}

static bool read_training(definition *d, const field *root, const factor *plain)
{
    const field list = field_member(root, "training_priors");
    factor factors[DLF_MAX_PARAMETERS];

    memcpy(factors, plain, sizeof factors);
    return !list.json || (read_factors(d, &list, factors) &&
                          (d->training = assemble(d, root, factors)) && check_cover(d, &list));
}

bool check_training(definition *d, const field *root)
{
    const field priors = field_member(root, "priors"), fixed = field_member(root, "fixed");
    factor factors[DLF_MAX_PARAMETERS] = {0};
    bool any = false;

    for (size_t i = 0; i < d->prior->n; i++)
        any |= d->pinned[i] = is_pinned(root, d->parameters.name[i]);
    if (!any && !field_member(root, "training_priors").json)
        return true;
    if (!read_factors(d, &priors, factors) || !read_training(d, root, factors))
        return false;
    for (size_t i = 0; i < d->prior->n; i++) {
        const field value = field_member(&fixed, d->parameters.name[i]);

        if (d->pinned[i] && factors[i].from && !pin(d, &value, i, factors + i))
            return false;
    }
    dlf_prior *held = any ? assemble(d, root, factors) : NULL;

    if (held) {
        dlf_prior_free(d->prior);
        d->prior = held;
    }
    return held || !any;
}
