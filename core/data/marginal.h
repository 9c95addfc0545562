/* Two monotone maps that bring numbers of any units and distribution to order one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { DLF_MARGINAL_KNOTS = 25 };

/* All are doubles, so that an array of these is stored as a matrix. */
typedef struct {
    double centre, inverse_sd; /* the second is 0 if the numbers never changed */
    double knots[DLF_MARGINAL_KNOTS], scores[DLF_MARGINAL_KNOTS];
} dlf_marginal_map;

/* From the finite x[i * stride], for i < count. False if out of memory. */
bool dlf_marginal_map_fit(dlf_marginal_map *self, size_t count, const double *x, size_t stride);

/* The number's normal score: the point of a standard normal that has the same rank. */
float dlf_normal_score(const dlf_marginal_map *self, double x);

/* The number standardised, with only its far tails drawn in. */
float dlf_softened(double centre, double inverse_sd, double x);
