#include "server/definition/weights.h"

#include "core/base/sizes.h"
#include "server/definition/arrays.h"

#include <ctype.h>
#include <math.h>

/* What a column's name suggests. An earlier kind is preferred to a later one. */
typedef enum { WEIGHTS, LOGARITHMS, DOUBTFUL, OTHER } column_kind;

/* The names are compared by their letters and digits, in lower case. The client's prior_list.py
 * knows the same ones. */
static column_kind kind_of(const char *name)
{
    static const char *const usual[] = {"weight", "weights", "wt", "multiplicity", "sampleweight"};
    char plain[64] = "";
    size_t length = 0;

    for (; *name && length + 1 < sizeof plain; name++)
        if (isalnum((unsigned char)*name))
            plain[length++] = (char)tolower((unsigned char)*name);
    const size_t prefix = strncmp(plain, "log", 3) == 0 ? 3 : strncmp(plain, "ln", 2) == 0 ? 2 : 0;

    if (name_index(usual, DLF_COUNT(usual), plain + prefix) < DLF_COUNT(usual))
        return prefix ? LOGARITHMS : WEIGHTS;
    return strstr(plain, "weight") || (prefix && strcmp(plain + prefix, "w") == 0) ? DOUBTFUL
                                                                                   : OTHER;
}

/* The likeliest among the columns that no parameter takes; or t->columns. */
static size_t find_unasked(const table *t, const char *const *parameters, size_t n)
{
    size_t best = t->columns;

    for (size_t j = 0; t->names && j < t->columns; j++) {
        bool taken = false;

        for (size_t a = 0; a < n; a++)
            taken |= table_find_column(t, parameters[a]) == j;
        if (!taken && kind_of(t->names[j]) < (best < t->columns ? kind_of(t->names[best]) : OTHER))
            best = j;
    }
    return best;
}

static bool normalise(checker *c, const field *f, size_t count, bool logarithms, double *weights)
{
    double top = -INFINITY;

    for (size_t r = 0; r < count; r++) {
        if (!(weights[r] < INFINITY && (logarithms || weights[r] >= 0)))
            return check_fail(c, f,
                              logarithms ? "sample %zu has the log weight %g"
                                         : "sample %zu has the weight %g; each must be 0 or more. "
                                           "If these are logarithms, give them as \"log_weights\"",
                              r + 1, weights[r]);
        top = fmax(top, weights[r]);
    }
    for (size_t r = 0; r < count; r++)
        if (logarithms)
            weights[r] = isfinite(top) ? exp(weights[r] - top) : 0;
        else if (top > 0)
            weights[r] /= top;
    return true;
}

double *check_weights(checker *c, const field *entry, const table *t, const char *const *parameters,
                      size_t n, const char **column)
{
    const field plain = field_member(entry, "weights"), logs = field_member(entry, "log_weights");
    const field *f = logs.json ? &logs : &plain;
    const char *name = json_string_value(f->json);
    size_t j = f->json ? t->columns : find_unasked(t, parameters, n);

    if (plain.json && logs.json) {
        check_fail(c, &logs, "cannot go with \"weights\"; give one of the two");
        return NULL;
    }
    if (name && (j = table_find_column(t, name)) == t->columns) {
        check_fail_unknown(c, f, "column", name, t->names, t->names ? t->columns : 0);
        return NULL;
    }
    if (!name && j < t->columns && kind_of(t->names[j]) == DOUBTFUL) {
        check_fail(c, f,
                   "the column \"%.60s\" may weigh the samples. If so, name it as \"weights\" or "
                   "\"log_weights\"; if not, set \"weights\": false",
                   t->names[j]);
        return NULL;
    }
    const bool listed = f->json && !name && !json_is_false(f->json);
    double *weights = listed ? check_vector(c, f, t->rows, false, "one for each sample")
                             : dlf_vector(&c->arena, t->rows);

    if (listed ? !weights : !check_memory(c, weights))
        return NULL;
    *column = j < t->columns ? t->names[j] : NULL;
    for (size_t r = 0; !listed && r < t->rows; r++)
        weights[r] = *column ? t->values[r * t->columns + j] : 1;
    const bool logarithms = logs.json || (*column && kind_of(*column) == LOGARITHMS);

    return normalise(c, f, t->rows, logarithms, weights) ? weights : NULL;
}
