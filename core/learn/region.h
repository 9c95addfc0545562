/* Where some rows lie in the space of the parameters: their box, and the ellipsoid that holds them.
 * A model that is fitted to those rows alone says nothing of points beyond. */
#pragma once

#include "core/record/record.h"
#include "core/sample/space.h"

/* All are doubles, so that an array of these is stored as a matrix. */
typedef struct {
    double logarithmic, period; /* as the prior had them when the rows were placed */
    double centre, sd;          /* of the coordinate */
    double low, high;           /* in sds from the centre */
} dlf_region_axis;

typedef struct {
    size_t n; /* 0 for a region that is everywhere */
    dlf_region_axis *axes;
    double *whitener; /* [n][n], of the standardised coordinates */
    double radius;
} dlf_region;

/* Of values[count][space->n]. False if out of memory. */
bool dlf_region_fit(dlf_region *self, dlf_arena *arena, const dlf_space *space, size_t count,
                    const double *values);

/* The standardised coordinates z[count][n] of values[count][n]. */
void dlf_region_place(const dlf_region *self, size_t count, const double *values, double *z);

/* A likelihood that holds only in a region loses this times the excess: beyond the rows, it falls
 * as a normal of half their sd does. */
static const double dlf_steepness_beyond = 2;

/* The squared distance of values[n] from the region, in its rows' sds. */
double dlf_region_excess(const dlf_region *self, const double *values);

/* Of one in n parameters, or of none. */
void dlf_region_record(dlf_region *self, size_t n, dlf_record group);
