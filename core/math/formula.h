/* Arithmetic on named numbers, as users write it. A formula has no loops and no side effects. */
#pragma once

#include "core/base/arena.h"
#include "core/base/error.h"

typedef struct dlf_formula_step dlf_formula_step;

typedef struct {
    size_t length;
    const dlf_formula_step *steps;
} dlf_formula;

/* The first n_variables names get their values at each call. The rest stand for constants[]. */
typedef struct {
    size_t count, n_variables;
    const char *const *names;
    const double *constants; /* [count - n_variables] */
} dlf_vocabulary;

/* A DLF_EINVAL says what is wrong, and where. */
dlf_status dlf_formula_compile(dlf_formula *out, const char *text, const dlf_vocabulary *known,
                               dlf_arena *arena, dlf_error *err);

double dlf_formula_value(const dlf_formula *self, const double *variables);
bool dlf_formula_uses(const dlf_formula *self, size_t variable);
