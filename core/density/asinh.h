/* Pulls in heavy tails before a network sees them, one variable at a time:
 *
 *     out = (asinh((in - centre) / knee) - shift) / spread
 *
 * Without it a few huge values set the scale, and the bulk shrinks to a spike that a few normals
 * cannot follow. A variable that gains nothing by it is left as it is. */
#pragma once

#include "core/math/taming.h"
#include "core/record/record.h"

/* A knee of 0 leaves the variable alone. */
typedef struct {
    double centre, knee, shift, spread;
} dlf_asinh_terms;

typedef struct {
    size_t n; /* 0 for the identity */
    dlf_asinh_terms *terms;
} dlf_asinh;

/* Chooses each knee so that y[count][n] comes out closest to normal. False if out of memory. */
bool dlf_asinh_fit(dlf_asinh *transform, dlf_arena *arena, size_t count, size_t n, const double *y);

/* Whether it changes any variable. */
bool dlf_asinh_acts(const dlf_asinh *transform);

/* Maps y[count][n] in place, and sets log_jacobian[count]. */
void dlf_asinh_apply(const dlf_asinh *transform, size_t count, double *y, double *log_jacobian);

void dlf_asinh_undo(const dlf_asinh *transform, size_t count, double *y);

/* Of a transform that is the identity, or is of n variables. */
void dlf_asinh_record(dlf_asinh *transform, size_t n, dlf_record group);

/* Of taming[n], which a record has only if one of them acts. */
void dlf_taming_record(size_t n, dlf_taming *taming, dlf_record group);
