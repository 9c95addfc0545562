#pragma once

#include <stdbool.h>
#include <stddef.h>

/* A parameter, as exports and plots need to know it. */
typedef struct {
    const char *name, *label; /* the label may be NULL */
    size_t position;          /* in a stored row */
    double min, max;          /* the prior's bounds, or infinite */
    double truth;             /* a mock observation's; else NaN */
    size_t listed; /* how many of its values, from `min`, have probabilities for each of many
                      observations */
    bool logarithmic, nuisance, discrete, periodic;
} column;
