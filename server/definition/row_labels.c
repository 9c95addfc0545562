#include "server/definition/row_labels.h"

#include "core/base/sizes.h"
#include "core/math/group.h"
#include "server/definition/row_source.h"
#include "server/formats/table/readers.h"
#include "server/store/datasets.h"

#include <math.h>

typedef struct {
    size_t count;
    double *keys; /* [count], a fingerprint of each label; NULL if there are none */
    bool text;
    bool counting; /* whether they only number the rows, and so may mean nothing */
} labels;

/* A table may be labelled by its index, by a column of text and by its header. */
enum { BY_TEXT, BY_INDEX, BY_HEADER, KINDS };

typedef enum { UNRELATED, OVERLAPPING, REPEATING, PERMUTED, ALIKE } relation;

/* Release 0.2.0 kept no labels of text, so they are read again from the file that it kept. */
static void read_again(checker *c, const dataset_view *part, size_t column, double *out)
{
    dlf_bytes file = {0};
    table again = {0};
    dlf_error err;
    txn t = txn_read(c->store, &err);

    for (size_t position = 0; datasets_file_chunk(&t, part->id, position, &file); position++)
        continue;
    if (txn_end(&t) || (file.failed && dlf_fail_memory(&err)) ||
        table_read(file.data, file.size, &again, &err))
        c->cause = err;
    for (size_t r = part->first_row;
         !c->cause.code && again.rows == part->rows && again.columns == part->columns &&
         column < again.columns && r < again.rows;
         r++)
        *out++ = again.values[r * again.columns + column];
    table_free(&again);
    dlf_bytes_free(&file);
}

static double *read_column(checker *c, row_source *source, size_t column)
{
    double *values = dlf_vector(&c->arena, source->layout.rows), *next = values;

    for (size_t r = 0; check_memory(c, values) && r < source->layout.rows; r++)
        if (row_source_stored_cell(source, r, column, values + r, &c->cause))
            return NULL;
    for (size_t k = 0; values && k < source->n_parts; k++) {
        if (table_is_unhashed(*next))
            read_again(c, &source->parts[k], column, next);
        next += source->parts[k].rows - source->parts[k].first_row;
    }
    return values;
}

/* Joined tables may each count from 0 again. */
static bool is_counting(size_t count, const double *values)
{
    for (size_t r = 1; r < count; r++)
        if (!(values[r] == values[r - 1] + 1 || values[r] == 0))
            return false;
    return true;
}

/* Adds one level to the labels, and takes over its values. A level that counts says nothing beside
 * one that does not. */
static void add_level(labels *l, size_t count, double *values)
{
    const bool counting = values && is_counting(count, values);

    if (!values || (l->keys && counting && !l->counting))
        return;
    const double *outer = l->counting ? NULL : l->keys;

    l->text = table_is_text(values[0]) || (outer && l->text);
    for (size_t r = 0; r < count; r++)
        values[r] = dlf_fingerprint(2, (double[]){outer ? outer[r] : 0, values[r]});
    *l = (labels){count, values, l->text, counting};
}

static labels labels_of_names(checker *c, size_t count, const char *const *names)
{
    double *values = dlf_vector(&c->arena, count);
    labels l = {0};

    for (size_t j = 0; check_memory(c, values) && j < count; j++)
        values[j] = names[j] ? table_cell(text_of(names[j])) : NAN;
    add_level(&l, count, count ? values : NULL);
    return l;
}

/* What is wrong with the array itself has been said where it was read. */
static void read_labels(checker *c, const field *f, labels found[KINDS])
{
    checker quiet = {.store = c->store, .stored = true};
    row_source *source = json_is_object(f->json) || json_is_object(json_array_get(f->json, 0))
                             ? check_rows(&quiet, f, (array_wish){0})
                             : NULL;

    memset(found, 0, KINDS * sizeof *found);
    if (source) {
        const table *t = &source->layout;
        const size_t index = source->parts ? source->parts->first_column : 0;
        double first = 0;

        for (size_t j = 0; j < index; j++)
            add_level(&found[BY_INDEX], t->rows, read_column(c, source, j));
        for (size_t j = index; t->names && !found[BY_TEXT].keys && !c->cause.code &&
                               j < (source->parts ? source->parts->columns : t->columns);
             j++)
            if (!row_source_stored_cell(source, 0, j, &first, &c->cause) && table_is_text(first))
                add_level(&found[BY_TEXT], t->rows, read_column(c, source, j));
        if (t->names && (t->rows == 1 || t->rows == t->columns))
            found[BY_HEADER] = labels_of_names(c, t->columns, t->names);
    } else if (quiet.cause.code != DLF_EINVAL && !c->cause.code) {
        c->cause = quiet.cause;
    }
    checker_free(&quiet);
}

/* If they are PERMUTED, (*order)[r] is the place in `a` of b's r-th label. */
static relation relate(checker *c, const labels *a, const labels *b, size_t **order)
{
    const size_t n = a->count;
    size_t shared = 0;
    dlf_groups groups;

    if (!a->keys || !b->keys || b->count != n)
        return UNRELATED;
    if (memcmp(a->keys, b->keys, n * sizeof *a->keys) == 0)
        return ALIKE;
    double *both = dlf_vector(&c->arena, 2 * n);

    *order = DLF_NEW(&c->arena, size_t, n);
    if (!check_memory(c, both) || !check_memory(c, *order))
        return UNRELATED;
    memcpy(both, a->keys, n * sizeof *both);
    memcpy(both + n, b->keys, n * sizeof *both);
    if (!check_memory(c, dlf_group(&groups, &c->arena, 2 * n, both) ? both : NULL))
        return UNRELATED;
    size_t *place = DLF_NEW(&c->arena, size_t, groups.count); /* in `a`, from 1 */
    bool repeats = false;

    for (size_t r = 0; check_memory(c, place) && r < n; r++)
        place[groups.of[r]] = r + 1;
    for (size_t r = 0; place && r < n; r++) {
        shared += place[groups.of[n + r]] > 0;
        repeats |= dlf_group_size(&groups, groups.of[n + r]) != 2;
        (*order)[r] = place[groups.of[n + r]] - 1;
    }
    return !shared ? UNRELATED : shared < n ? OVERLAPPING : repeats ? REPEATING : PERMUTED;
}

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

    read_labels(c, &fields[0], own);
    if (!own[BY_TEXT].keys && !own[BY_INDEX].keys)
        return p;
    read_labels(c, &fields[1], other);
    for (const labels *a = own; a <= own + BY_INDEX; a++)
        for (const labels *b = other; p.kind == UNRELATED && b <= other + BY_INDEX; b++) {
            p.kind = relate(c, a, b, &p.order);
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

    read_labels(c, f, found);
    for (const labels *l = found; l < found + KINDS; l++) {
        bool related = !l->keys || l->counting;

        for (size_t k = 0; !related && k < known->count; k++) {
            const relation kind = relate(c, &known->sets[k], l, &order);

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
