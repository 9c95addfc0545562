/* How much of a posterior lies beyond the rows that it was learned from. */
#pragma once

#include "core/infer/method.h"

/* For each of theta. */
typedef struct {
    const dlf_prior *prior;
    double ends[DLF_MAX_SUMMARIES][2]; /* of the training rows' values */
    double gap[DLF_MAX_SUMMARIES];     /* how far short of a bound even a full table stops */
    /* Whether the prior goes on past that end, though the method's draws cannot. */
    bool cut_short[DLF_MAX_SUMMARIES][2];
} dlf_extent;

dlf_extent dlf_extent_of(const dlf_rows *rows);

/* Of theta's a-th parameter, from its values x[i * stride] for i < count. Where draws are cut
 * short, those that crowd the end stand for the ones that are missing. */
double dlf_share_beyond(const dlf_extent *self, size_t a, size_t count, const double *x,
                        size_t stride);

/* The share of points[count][density->n_theta] (values) that the density's trend does not cover. */
double dlf_share_uncovered(const dlf_likelihood *density, size_t count, const double *points);
