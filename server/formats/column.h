#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>

/* A parameter, as exports and plots need to know it. */
typedef struct {
    const char *name, *label; /* the label may be NULL */
    const char *identity;     /* the name; with the formula, if it is derived */
    size_t position;          /* in a stored row */
    double min, max;          /* the prior's bounds, or infinite */
    double truth;             /* a mock observation's; else NaN */
    double offset;            /* by which a blind job shows it; NaN until that is chosen */
    size_t listed; /* how many of its values, from `min`, have probabilities for each of many
                      observations */
    bool logarithmic, nuisance, discrete, periodic;
} column;

/* Its member of a result, or NULL. */
static inline json_t *column_marginal(const column *c, const json_t *result)
{
    json_t *own = json_object_get(json_object_get(result, "posterior"), c->name);

    return own ? own : json_object_get(json_object_get(result, "nuisance"), c->name);
}
