/* Which rows a round learns from. The choice is on the parameters alone, and so biases nothing. */
#pragma once

#include "core/infer/method.h"

typedef struct {
    bool *cheap;    /* [rows]: those that the emulators are fitted to */
    bool *teaching; /* [rows]: those that train the estimates */
    /* The valid expensive rows, the likeliest first. The first `near` lie among those cheap ones.
     */
    size_t count, near, *expensive;
    size_t *partners; /* as dlf_find_partners has them, but only if they are valid */
} dlf_near_rows;

/* From levels[rows] of the likelihood so far, and alone[rows] of the cheap one, which may be NULL.
 * False if out of memory. */
bool dlf_find_near_rows(const dlf_rows *rows, const double *levels, double floor,
                        const double *alone, double alone_floor, dlf_arena *arena,
                        dlf_near_rows *out);

/* The rows that teach where the expensive simulator has an answer: its own, and the cheap ones too
 * if partners agree on that. NULL if out of memory. */
size_t *dlf_rows_for_validity(const dlf_rows *rows, dlf_arena *arena, size_t *count);
