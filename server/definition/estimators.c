#include "server/definition/estimators.h"

/* With 64 summaries, these keep one family's weights and its optimiser under 1 GB. */
enum { MOST_LAYERS = 4, MOST_COMPONENTS = 16 };

static void read_size(checker *c, const field *entry, const char *key, size_t most, size_t *out)
{
    const field f = field_member(entry, key);

    if (f.json)
        check_count(c, &f, 1, most, out);
}

/* Sets *type to NULL for the plain normal. */
static bool read_type(checker *c, const field *name, const dlf_network_type **type)
{
    const dlf_network_type *types[16] = {NULL};
    const char *names[DLF_COUNT(types)] = {"normal"};
    size_t count = 1, chosen = 0;

    for (const dlf_network_type *const *one = dlf_network_types; *one && count < DLF_COUNT(types);
         one++)
        if ((*one)->parts) {
            types[count] = *one;
            names[count++] = (*one)->name;
        }
    const bool known = check_choice(c, name, names, count, &chosen);

    *type = types[chosen];
    return known;
}

/* A type's name, or an object that has one. */
static void read_estimator(checker *c, const field *entry, dlf_selection *selection)
{
    const bool detailed = json_is_object(entry->json);
    const field name = detailed ? field_member(entry, "type") : *entry;
    dlf_estimator e = {0};
    bool trend = true;

    if (!read_type(c, &name, &e.type))
        return;
    const char *parts = e.type ? e.type->parts : NULL;
    const char *const keys[] = {"type", e.type ? "trend" : NULL, "layers", "units", parts, NULL};

    if (detailed && check_object(c, entry, keys) && e.type) {
        const field flag = field_member(entry, "trend");

        if (flag.json)
            check_flag(c, &flag, &trend);
        read_size(c, entry, "layers", MOST_LAYERS, &e.layers);
        read_size(c, entry, "units", DLF_MOST_UNITS, &e.units);
        read_size(c, entry, parts, MOST_COMPONENTS, &e.components);
    }
    e.direct = !trend;
    if (!e.type)
        selection->plain = true;
    else if (selection->count < DLF_MOST_LISTED)
        selection->estimators[selection->count++] = e;
    else
        check_fail(c, entry, "is past the limit of %d networks", DLF_MOST_LISTED);
}

void check_estimators(checker *c, const field *inference, dlf_problem *problem)
{
    const field list = field_member(inference, "estimators");

    if (!list.json || !check_list(c, &list))
        return;
    if (problem->selection.recipe == DLF_RECIPE_PAPER)
        check_rule(c, &list,
                   "the \"paper\" preset has its own network; leave out one or the other");
    else if (json_array_size(list.json) == 0)
        check_rule(c, &list, "must name at least one estimator; leave it out to have them chosen");
    for (size_t k = 0; k < json_array_size(list.json); k++) {
        const field entry = field_item(&list, k);

        read_estimator(c, &entry, &problem->selection);
    }
}
