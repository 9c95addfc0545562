/* Cross-fitted estimates of some targets from families of statistics.
 *
 * Ridge regression estimates the targets from each family, and held-out rows blend those estimates
 * with weights that are not negative. The families that count for most are then tried again with
 * random features of themselves and of that first blend, which let the weight of a statistic depend
 * on where the parameters lie. The second blend is the result. */
#pragma once

#include "core/base/parallel.h"
#include "core/base/tuning.h"
#include "core/record/record.h"

#include <stdint.h>

enum {
    DLF_BENT_FAMILIES = 2,
    DLF_WIDEST_BENT = 384,
    DLF_RANDOM_FEATURES = 160,
    DLF_MOST_GUIDES = 8
};

/* Its inputs are the standardised statistics, a 1, and then the random features. */
typedef struct {
    size_t n_statistics, n_targets;
    size_t n_guides; /* the first blend's estimates that the random features see */
    float *frames;   /* [n_statistics][2]: each one's mean, and one over its sd */
    float *guides;   /* [DLF_FOLDS][n_guides][n_statistics + 1] */
    struct {
        size_t first, width; /* among the statistics */
        float *weights;      /* [DLF_RANDOM_FEATURES][width + n_guides + 1] */
    } bent[DLF_BENT_FAMILIES];
    float *outputs; /* [DLF_FOLDS][n_targets][dlf_blend_inputs] */
} dlf_blend;

static inline size_t dlf_blend_inputs(const dlf_blend *self)
{
    return self->n_statistics + 1 + (size_t)DLF_BENT_FAMILIES * DLF_RANDOM_FEATURES;
}

void dlf_blend_standardise(const dlf_blend *self, float *statistics);

/* Sets the random features of one bent family, from standardised statistics and their 1. */
void dlf_blend_features(const dlf_blend *self, size_t which, size_t member, const float *inputs,
                        float *out);

/* Sets out[n_targets] by one member, or by their mean if that is DLF_FOLDS. inputs[dlf_blend_inputs
 * + n_targets] start with the statistics, and are overwritten. */
void dlf_blend_estimate(const dlf_blend *self, size_t member, float *inputs, double *out);

void dlf_blend_record(dlf_blend *self, dlf_record group);

/* All is borrowed until the fit is freed. */
typedef struct {
    size_t count, n_families, n_targets;
    const size_t *start;   /* [n_families + 1]: where each family's statistics begin */
    float *statistics;     /* [count][start[n_families] + 1], which the fit overwrites */
    const double *targets; /* [count][n_targets], standardised */
    const bool *wanted;    /* [n_targets]: those that matter most */
    const size_t *fold;    /* [count] */
} dlf_blend_rows;

typedef struct dlf_blend_fit dlf_blend_fit;

/* The blend's arrays come from `keep`. NULL if out of memory; dlf_arena_free frees a fit. */
dlf_blend_fit *dlf_blend_fit_create(const dlf_blend_rows *rows, uint64_t seed, dlf_blend *blend,
                                    dlf_arena *keep);

/* Fits one family. After the last, *held_out is [count][n_targets]: each row's estimates by the
 * member that never saw it. They belong to the fit. False if out of memory. */
bool dlf_blend_fit_step(dlf_blend_fit *fit, dlf_executor *executor, const double **held_out);
