/* Pulls in heavy tails before a network sees them, one variable at a time:
 *
 *     out = (asinh((in - centre) / knee) - shift) / spread
 *
 * Without it a few huge values set the scale, and the bulk shrinks to a spike that a few normals
 * cannot follow. A variable that gains nothing by it is left as it is. */
#ifndef DLF_DENSITY_SQUASH_H
#define DLF_DENSITY_SQUASH_H

#include "core/base/archive.h"

/* A knee of 0 leaves the variable alone. */
typedef struct {
    double centre, knee, shift, spread;
} dlf_squash_terms;

typedef struct {
    size_t n; /* 0 for the identity */
    dlf_squash_terms *terms;
} dlf_squash;

/* Chooses each knee so that y[count][n] comes out closest to normal. False if out of memory. */
bool dlf_squash_fit(dlf_squash *squash, dlf_arena *arena, size_t count, size_t n, const double *y);

/* Whether it changes any variable. */
bool dlf_squash_acts(const dlf_squash *squash);

/* Maps y[count][n] in place, and sets log_jacobian[count]. */
void dlf_squash_apply(const dlf_squash *squash, size_t count, double *y, double *log_jacobian);

void dlf_squash_undo(const dlf_squash *squash, size_t count, double *y);

void dlf_squash_archive(dlf_squash *squash, dlf_arena *arena, dlf_archive *archive);

#endif
