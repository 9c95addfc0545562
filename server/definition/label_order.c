#include "server/definition/label_order.h"

#include "core/base/sizes.h"
#include "server/definition/label_sets.h"

#include <string.h>

/* The first labels that were seen of each kind, which all later ones must follow. */
typedef struct {
    size_t count;
    labels sets[2 * KINDS];
    char source[2 * KINDS][sizeof((field){0}.pointer)];
} references;

static void hold_against(checker *c, references *known, const field *f)
{
    labels found[KINDS];
    size_t *order = NULL;

    read_labels_of(c, f, found);
    for (const labels *l = found; l < found + KINDS; l++) {
        bool related = !l->keys || l->counting;

        for (size_t k = 0; !related && k < known->count; k++) {
            const relation kind = relate_labels(c, &known->sets[k], l, &order);

            related = kind != UNRELATED;
            if (kind == PERMUTED) {
                check_fail(c, f,
                           "has the labels of %s in another order. These arrays are paired by "
                           "position, so save them in one order, or give them to the Python "
                           "client as labelled arrays",
                           known->source[k]);
                return;
            }
        }
        if (!related && known->count < DLF_COUNT(known->sets)) {
            memcpy(known->source[known->count], f->pointer, sizeof f->pointer);
            known->sets[known->count++] = *l;
        }
    }
}

static void hold_members(checker *c, references *known, const field *object,
                         const char *const *keys)
{
    for (; *keys && !c->cause.code; keys++) {
        const field member = field_member(object, *keys);

        hold_against(c, known, &member);
    }
}

static void check_prior(checker *c, const field *entry)
{
    static const char *const settings[] = {"mean",  "sd",       "covariance", "min",
                                           "max",   "alpha",    "beta",       "shape",
                                           "scale", "location", "df",         NULL};
    const json_t *list = json_object_get(entry->json, "parameters");
    const size_t count = dlf_min(json_array_size(list), DLF_MAX_PARAMETERS);
    const char *names[DLF_MAX_PARAMETERS];

    for (size_t j = 0; j < count; j++)
        names[j] = json_string_value(json_array_get(list, j));
    references parameters = {1, {labels_of_names(c, count, names)}, {"the prior's parameters"}};

    hold_members(c, &parameters, entry, settings);
    hold_members(c, &(references){0}, entry,
                 (const char *const[]){"samples", "weights", "log_weights", NULL});
}

void check_label_order(checker *c, const field *root)
{
    static const char *const arrays[] = {"catalogue", "design",     "offset",      "sd",
                                         "mean",      "covariance", "derivatives", NULL};
    const field model = field_member(root, "model"), priors = field_member(root, "priors");
    const field compression = field_member(root, "compression");
    references data = {0};

    if (c->stored || c->cause.code)
        return;
    hold_members(c, &data, root, (const char *const[]){"observation", NULL});
    hold_members(c, &data, &model, arrays);
    hold_members(c, &data, &compression, arrays);
    for (size_t k = 0; k < json_array_size(priors.json); k++) {
        const field entry = field_item(&priors, k);

        check_prior(c, &entry);
    }
}

/* The labels of the stored or the coming simulations' data, for each axis that has any. */
typedef struct {
    size_t count;
    labels sets[KINDS + 1 + DLF_MOST_AXES];
} data_order;

/* The list's items are names, or objects that have one under `key`. */
static void add_names(checker *c, data_order *order, const json_t *list, const char *key)
{
    const size_t count = json_array_size(list);
    const char **names = DLF_NEW(&c->arena, const char *, count);

    if (count < 2 || order->count == DLF_COUNT(order->sets) || !check_memory(c, names))
        return;
    for (size_t j = 0; j < count; j++) {
        const json_t *item = json_array_get(list, j);

        names[j] = json_string_value(key ? json_object_get(item, key) : item);
    }
    order->sets[order->count++] = labels_of_names(c, count, names);
}

/* A list's rows are in no fixed order, so only its header counts. */
static void read_observed(checker *c, const field *root, bool list, labels found[KINDS])
{
    const field observation = field_member(root, "observation");

    if (!list)
        read_labels_of(c, &observation, found);
    found[BY_HEADER] = read_header_of(c, &observation);
}

/* A list's header must be the same. Other labels may be new, as a later year's dates are. */
static void hold_to_order(checker *c, const data_order *order, const field *f, labels own,
                          bool list)
{
    bool alike = false, permuted = false, renamed = false;
    size_t *unused = NULL;

    for (const labels *l = order->sets; l < order->sets + order->count; l++)
        if (own.keys && l->keys && !own.counting && !l->counting && l->count == own.count) {
            const relation kind = relate_labels(c, l, &own, &unused);

            alike |= kind == ALIKE;
            permuted |= kind == PERMUTED;
            renamed |= list;
        }
    if (!alike && (permuted || renamed))
        check_fail(
            c, f,
            "has %s. It is matched to the simulations by position, so save it as the job's "
            "first observation was, or put its columns in that order with \"columns\" beside "
            "\"dataset\"",
            permuted ? "the labels of the job's data in another order"
                     : "other names for its columns than the job's data have");
}

void check_data_order(checker *c, const field *root, const built_model *model, json_t *parent)
{
    const field settings = field_member(root, "model"), parents = field_root(parent);
    const field calibration = field_member(root, "calibration");
    const field one = field_member(root, "observation");
    const field tables[] = {field_member(root, "observations"), field_member(&calibration, "data")};
    const json_t *parts = json_object_get(field_member(&settings, "labels").json, "parts");
    const json_t *axes = json_object_get(json_array_get(parts, 0), "axes");
    data_order order = {.count = KINDS};
    labels own[KINDS] = {0};

    if (c->stored || c->cause.code || (model->data_names && !model->lists) || (!parent && !parts))
        return;
    read_observed(c, &parents, model->lists, order.sets);
    add_names(c, &order, parts, "name");
    for (size_t k = 0; k < json_array_size(axes); k++)
        add_names(c, &order, json_array_get(axes, k), NULL);
    read_observed(c, root, model->lists, own);
    for (size_t k = 0; k < KINDS; k++)
        hold_to_order(c, &order, &one, own[k], model->lists);
    for (size_t k = 0; !model->lists && k < DLF_COUNT(tables); k++)
        hold_to_order(c, &order, &tables[k], read_header_of(c, &tables[k]), false);
}
