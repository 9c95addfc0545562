/* Whether posteriors of mock observations hold their true values as often as they claim. */
#pragma once

#include "core/base/bytes.h"
#include "core/base/sizes.h"
#include "core/math/random.h"
#include "core/problem/problem.h"

#include <stdbool.h>

enum { DLF_FEWEST_MOCKS = 20, DLF_USUAL_MOCKS = 500, DLF_MOST_MOCKS = 10000 };
enum { DLF_RANK_BINS = 10, DLF_LEVELS = 20, DLF_LEVEL_68 = 13, DLF_LEVEL_95 = 19 };

/* The credible levels at which coverage is measured. */
extern const double dlf_levels[DLF_LEVELS];

/* The coordinates x[shown] in which the values phi are ranked. A whole number lies anywhere in its
 * cell, which breaks the ties. */
void dlf_rank_coordinates(const dlf_problem *problem, const double *phi, dlf_rng *rng, double *x);

/* Sets the derived ones of those alone. */
void dlf_rank_derived(const dlf_problem *problem, const double *phi, dlf_rng *rng, double *x);

/* The ranks of one truth among samples[count][n], each uniform on 0 to 1 if the samples are from
 * its posterior: one for each parameter; then TARP's (Lemos et al. 2023), in the distance from a
 * reference point that owes nothing to the truth, with each parameter in units of scale[n]. A
 * parameter whose scale is 0 has no part in that. */
void dlf_rank_truth(size_t count, size_t n, const double *samples, const double *truth,
                    const double *reference, const double *scale, dlf_rng *rng, double *ranks);

/* A count that lies outside its band: of which row, and at which rank bin or level. */
typedef struct {
    size_t row, place;
    bool of_ranks;
    double excess; /* in its own sds */
} dlf_calibration_miss;

/* Everything is a number of mocks. A parameter's coverage is by intervals with equal tails. */
typedef struct {
    size_t count, n;
    size_t histogram[DLF_MAX_SUMMARIES][DLF_RANK_BINS];
    size_t coverage[DLF_MAX_SUMMARIES + 1][DLF_LEVELS]; /* row n is TARP's */
    /* The least and the most that pass. Perfect posteriors leave some band in 1% of tests. */
    size_t bin_band[2], level_band[DLF_LEVELS][2];
    bool failed[DLF_MAX_SUMMARIES + 1], passed;
    dlf_calibration_miss worst;
    /* Whether there were mocks enough to show that no interval is far too narrow; and the parameter
     * whose 68% interval held the fewest. */
    bool conclusive;
    size_t least_covered;
} dlf_calibration;

/* From ranks[count][n + 1]. False if out of memory. */
bool dlf_calibrate(size_t count, size_t n, const double *ranks, dlf_calibration *out);

/* Appends a sentence that gives its outcome, with the figure that this rests on. names[n] are those
 * of its parameters. */
void dlf_describe_calibration(const dlf_calibration *self, const char *const *names,
                              dlf_bytes *out);
