/* The held-out rows that lie nearest a posterior, where its likelihood has to be right. They are
 * chosen by theta alone, so their summaries are still fair draws. */
#ifndef DLF_CHECK_NEARBY_H
#define DLF_CHECK_NEARBY_H

#include "core/density/likelihood.h"

typedef struct {
    size_t count;
    size_t *rows;        /* [count] places in the likelihood's `held_out` */
    double *log_density; /* [count], of the transformed summaries, under the member that never saw
                            them */
} dlf_nearby;

/* False if out of memory. */
bool dlf_find_nearby(const dlf_likelihood *likelihood, const double *observed, dlf_arena *arena,
                     dlf_nearby *out);

#endif
