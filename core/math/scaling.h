/* Brings columns of any units to numbers of order one, by their logarithms if asked. */
#pragma once

#include "core/base/arena.h"

/* The logarithm is an asinh whose knee lies below the column's least positive value; or, if it has
 * negative ones, at their typical size. So a later row may hold any number. */
typedef enum {
    DLF_AS_THEY_ARE,
    DLF_LOG_OF_POSITIVE,
    DLF_LOG_OF_ALL,
    DLF_SCALINGS
} dlf_scaling_kind;

enum { DLF_SCALING_TERMS = 3 };

typedef struct {
    size_t n;
    double *terms; /* [3][n]: each knee or 0; each centre; and one over each sd, or 0 if constant */
} dlf_scaling;

/* From the finite x[count][n]. False if out of memory. */
bool dlf_scaling_fit(dlf_scaling *self, dlf_arena *arena, dlf_scaling_kind kind, size_t count,
                     size_t n, const double *x);

/* Of those two kinds, the one under which the columns are less skewed. */
bool dlf_scaling_fit_evenly(dlf_scaling *self, dlf_arena *arena, size_t count, size_t n,
                            const double *x);

/* Maps x[count][n] to `out`, which may be x. Beyond five sds the scale turns logarithmic. */
void dlf_scale(const dlf_scaling *self, size_t count, const double *x, double *out);
