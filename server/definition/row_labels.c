#include "server/definition/row_labels.h"

#include "server/definition/label_sets.h"

#include <string.h>

static bool reorder(checker *c, table *t, const size_t *order)
{
    const double *old = t->values;

    t->values = dlf_matrix(&c->arena, t->rows, t->columns);
    for (size_t r = 0; check_memory(c, t->values) && r < t->rows; r++)
        memcpy(t->values + r * t->columns, old + order[r] * t->columns, t->columns * sizeof *old);
    return t->values != NULL;
}

typedef struct {
    relation kind;
    size_t *order;
    bool counting; /* whether either side's labels only number its rows */
    bool numbers;  /* whether both sides' are numbers */
} pairing;

/* By the first labels that the tables share. Row numbers that agree decide only if nothing else
 * does. */
static pairing pair_rows(checker *c, const field *settings)
{
    const field fields[] = {field_member(settings, "parameters"), field_member(settings, "data")};
    labels own[KINDS], other[KINDS];
    pairing p = {0};

    read_labels_of(c, &fields[0], own);
    if (!own[BY_TEXT].keys && !own[BY_INDEX].keys)
        return p;
    read_labels_of(c, &fields[1], other);
    for (const labels *a = own; a <= own + BY_INDEX; a++)
        for (const labels *b = other; p.kind == UNRELATED && b <= other + BY_INDEX; b++) {
            p.kind = relate_labels(c, a, b, &p.order);
            p.counting = a->counting || b->counting;
            p.numbers = a->keys && b->keys && !a->text && !b->text;
        }
    return p;
}

bool check_align_rows(checker *c, const field *settings, table *parameters)
{
    static const char advice[] =
        "if the rows pair by position, put \"align\": false beside \"data\"";
    const field data = field_member(settings, "data"), root = field_root(settings->parent);
    field align = field_member(settings, "align");
    bool asked = false;

    if (align.json && !check_flag(c, &align, &asked))
        return false;
    if (align.json ? !asked : c->stored)
        return true;
    const pairing p = pair_rows(c, settings);
    const bool inherited = strcmp(settings->key, "model") == 0 && field_member(&root, "from").json;

    if (p.kind == ALIKE)
        return true;
    if (p.kind == PERMUTED && !asked && inherited)
        return p.counting ||
               check_fail(c, &data,
                          "the parent paired these rows with the parameters' by position, though "
                          "their labels are in another order; submit a new job, which aligns them");
    if (p.kind == PERMUTED && !asked && p.counting)
        return check_fail(c, &data,
                          "one table's labels only number its rows, and the other has those "
                          "numbers in another order. To pair the rows by them, put \"align\": "
                          "true beside \"data\"; %s",
                          advice);
    if (p.kind == PERMUTED) {
        field_default(&align, json_true());
        return reorder(c, parameters, p.order);
    }
    if (!asked && (inherited || p.counting || (p.kind == UNRELATED && !p.numbers)))
        return true;
    return check_fail(c, &data, "the labels of its rows %s; %s",
                      p.kind == REPEATING ? "repeat, and are in another order than the parameters'"
                                          : "are not those of the parameters' rows",
                      advice);
}
