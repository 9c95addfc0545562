#include "server/definition/variants.h"

#include "server/definition/priors.h"

#include <math.h>

static json_t *named(const json_t *entry, size_t k)
{
    const json_t *many = json_object_get(entry, "parameters");

    return many ? json_array_get(many, k) : json_object_get(entry, "parameter");
}

static bool is_among(const json_t *name, const json_t *names)
{
    for (size_t k = 0; k < json_array_size(names); k++)
        if (json_equal(name, json_array_get(names, k)))
            return true;
    return false;
}

/* Takes item k out of a list with an item for each of `count` parameters, and out of its rows. */
static void drop_item(json_t *list, size_t count, size_t k)
{
    if (json_array_size(list) != count)
        return;
    json_array_remove(list, k);
    for (size_t row = 0; row + 1 < count; row++)
        drop_item(json_array_get(list, row), count, k);
}

/* The entry for just the chosen parameters; or NULL if it has none of them. */
static json_t *select_entry(const json_t *entry, const json_t *names, bool among)
{
    static const char *const shared[] = {"probabilities", "values", "weights", "log_weights",
                                         "samples"};
    json_t *copy = json_deep_copy(entry), *value = NULL;
    const char *key = NULL;
    size_t left = priors_count_named(entry);

    for (size_t k = left; k-- > 0;)
        if (is_among(named(entry, k), names) != among) {
            json_object_foreach (copy, key, value)
                if (name_index(shared, DLF_COUNT(shared), key) == DLF_COUNT(shared))
                    drop_item(value, left, k);
            json_object_del(copy, "fit");
            left--;
        }
    if (!left)
        json_decref(copy);
    return left ? copy : NULL;
}

/* A copy of a list of priors, with only the parameters that are among `names`, or only the others.
 */
static json_t *select_priors(const json_t *priors, const json_t *names, bool among)
{
    json_t *chosen = json_array();

    for (size_t e = 0; e < json_array_size(priors); e++)
        json_array_append_new(chosen, select_entry(json_array_get(priors, e), names, among));
    return chosen;
}

bool variant_pins(const definition *parent, const json_t *child)
{
    for (size_t i = 0; i < parent->parameters.count; i++)
        if (json_object_get(json_object_get(child, "fixed"), parent->parameters.name[i]))
            return true;
    return false;
}

static json_t *names_of(const json_t *priors, size_t first, size_t end)
{
    json_t *names = json_array();

    for (size_t e = 0, i = 0; e < json_array_size(priors); e++)
        for (size_t k = 0; k < priors_count_named(json_array_get(priors, e)); k++, i++)
            if (i >= first && i < end)
                json_array_append(names, named(json_array_get(priors, e), k));
    return names;
}

static void append_selection(json_t *to, const json_t *priors, size_t first, size_t end)
{
    json_t *names = names_of(priors, first, end);
    json_t *chosen = select_priors(priors, names, true);

    json_array_extend(to, chosen);
    json_decref(chosen);
    json_decref(names);
}

/* Whether the list can be parted before its i-th parameter with no change to the prior. */
static bool parts_at(const json_t *priors, size_t i)
{
    for (size_t e = 0, first = 0; e < json_array_size(priors); e++) {
        const json_t *entry = json_array_get(priors, e);

        if (i > first && i < first + priors_count_named(entry))
            return !json_object_get(entry, "covariance") && !json_object_get(entry, "samples") &&
                   !json_object_get(entry, "job");
        first += priors_count_named(entry);
    }
    return true;
}

void variant_restore_priors(const definition *parent, json_t *child)
{
    for (size_t i = 0; i < parent->parameters.count; i++) {
        const json_t *priors = json_object_get(child, "priors");
        json_t *names = names_of(priors, 0, SIZE_MAX),
               *name = json_string(parent->parameters.name[i]);

        if (json_object_get(json_object_get(child, "fixed"), parent->parameters.name[i]) &&
            json_array_size(priors) && !is_among(name, names) && parts_at(priors, i)) {
            json_t *whole = json_array();

            append_selection(whole, priors, 0, i);
            append_selection(whole, json_object_get(parent->json, "priors"), i, i + 1);
            append_selection(whole, priors, i, SIZE_MAX);
            json_object_set_new(child, "priors", whole);
        }
        json_decref(names);
        json_decref(name);
    }
}

void variant_train_as_parent(const definition *parent, json_t *child, bool whole_score)
{
    if (!json_object_get(child, "training_priors"))
        json_object_set_new(child, "training_priors",
                            json_deep_copy(json_object_get(parent->json, "priors")));
    if (whole_score)
        json_object_set_new(json_object_get(child, "compression"), "hardening",
                            json_string("none"));
}

/* Keeps those members of json[key] that name a parameter of interest, or a derived one. */
static void keep_shown(json_t *json, const char *key, const definition *parent)
{
    json_t *object = json_object_get(json, key), *value = NULL;
    const char *name = NULL;
    void *next = NULL;

    json_object_foreach_safe (object, next, name, value) {
        const size_t i = name_index(parent->parameters.name, parent->parameters.count, name);
        json_t *text = json_string(name);

        if (i < parent->parameters.count
                ? parent->pinned[i] || is_among(text, json_object_get(parent->json, "nuisance"))
                : !json_object_get(json_object_get(json, "derived"), name))
            json_object_del(object, name);
        json_decref(text);
    }
}

static bool keeps_nuisances(const definition *parent, const json_t *json, const json_t *nuisances)
{
    json_t *was = select_priors(json_object_get(parent->json, "priors"), nuisances, true);
    json_t *is = select_priors(json_object_get(json, "priors"), nuisances, true);
    bool same = !json_array_size(is) || json_equal(was, is);

    for (size_t k = 0; k < json_array_size(nuisances); k++) {
        const char *name = json_string_value(json_array_get(nuisances, k));

        same &= json_number_at(json_object_get(json, "fixed"), name, INFINITY) ==
                json_number_at(json_object_get(parent->json, "fixed"), name, INFINITY);
    }
    json_decref(was);
    json_decref(is);
    return same;
}

bool variant_as_product(checker *c, const definition *parent, const char *id, const json_t *patch,
                        json_t *json)
{
    static const char *const kept[] = {"from",  "name",    "priors",  "constraints",
                                       "fixed", "derived", "labels",  "units",
                                       "seed",  "blind",   "readers", "inference"};
    static const char why[] = "cannot change, as the job came from a bundle without its "
                              "simulations; ask for one with them";
    const field root = field_root((json_t *)patch), priors = field_member(&root, "priors");
    json_t *nuisances = json_array(), *value = NULL;
    const char *key = NULL;
    void *next = NULL;

    for (size_t b = 0; b < parent->prior->n_eta; b++)
        json_array_append_new(nuisances,
                              json_string(parent->parameters.name[parent->prior->eta[b]]));
    json_object_foreach_safe (json, next, key, value) {
        const field f = field_member(&root, key);

        if (name_index(kept, DLF_COUNT(kept), key) < DLF_COUNT(kept))
            continue;
        if (f.json)
            check_fail(c, &f, why);
        json_object_del(json, key);
    }
    if (check_memory(c, json) && !keeps_nuisances(parent, json, nuisances))
        check_fail(c, &priors, "the nuisances' %s", why);
    json_object_update_new(
        json, json_pack("{s:{s:s, s:[s]}, s:o, s:O?}", "model", "type", "combined", "jobs", id,
                        "priors", select_priors(json_object_get(json, "priors"), nuisances, false),
                        "inference", json_object_get(patch, "inference")));
    keep_shown(json, "fixed", parent);
    keep_shown(json, "labels", parent);
    keep_shown(json, "units", parent);
    json_decref(nuisances);
    return !c->cause.code;
}
