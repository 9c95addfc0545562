/* A coordinate in which numbers with heavy tails are tame: the asinh of their distance from a
 * centre. For numbers of one sign that span decades, it is their logarithm. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* All are doubles, so that an array of these is stored as a matrix. */
typedef struct {
    double centre, knee; /* with a knee of 0, the numbers stay as they are */
} dlf_taming;

enum { DLF_TAMING_TERMS = 2 };

/* For the finite x[count], which lie `stride` apart. It acts only if some lie far beyond their
 * bulk. False if out of memory. */
bool dlf_taming_fit(dlf_taming *self, size_t count, const double *x, size_t stride);

static inline double dlf_tame(const dlf_taming *self, double x)
{
    return self->knee > 0 ? asinh((x - self->centre) / self->knee) : x;
}

static inline double dlf_untame(const dlf_taming *self, double u)
{
    return self->knee > 0 ? self->centre + self->knee * sinh(u) : u;
}

/* The log of the coordinate's slope at x. */
static inline double dlf_taming_log_slope(const dlf_taming *self, double x)
{
    return self->knee > 0 ? -log(hypot(x - self->centre, self->knee)) : 0;
}
