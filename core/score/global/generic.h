/* Estimates of some targets from the data's generic statistics, and their cross-fitting. */
#pragma once

#include "core/data/statistics.h"
#include "core/learn/blend.h"
#include "core/score/global/sample.h"

enum { DLF_MOST_GENERIC_ROWS = 8000 };

typedef struct {
    dlf_statistics statistics;
    dlf_blend blend;
} dlf_generic;

/* Sets the first n_targets of work[dlf_generic_work_len] to one member's estimates; or to their
 * mean, if that is DLF_FOLDS. */
size_t dlf_generic_work_len(const dlf_generic *self);
void dlf_generic_estimate(const dlf_generic *self, size_t member, const double *data, double *work);

void dlf_generic_record(dlf_generic *self, const dlf_grid *grid, size_t n_data, size_t n_targets,
                        dlf_record group);

/* Set the first five, and zero the rest. */
typedef struct {
    dlf_global_rows rows;
    const bool *wanted; /* [rows.n_targets]: those that matter most */
    uint64_t seed;
    dlf_generic *model;
    dlf_arena *keep; /* for the model's arrays */

    dlf_arena arena;
    size_t sampled, taken; /* the rows that set the scales; and those that have their statistics */
    double *data;          /* [sampled][n_data]: the first of those, until the first step */
    float *table;          /* [count][statistics + 1] */
    double *work;
    size_t work_len;
    dlf_blend_fit *blend;
} dlf_generic_fit;

/* At most, of a fit and its model. */
double dlf_generic_fit_bytes(size_t count, size_t n_data, size_t n_targets);

/* Takes the scales from rows that lie evenly among the first `total`, which may be more than it
 * learns from. It borrows the grid. */
dlf_status dlf_generic_fit_start(dlf_generic_fit *self, const dlf_grid *grid, size_t total,
                                 dlf_rng rng, dlf_error *err);

/* After the last step, *held_out is [count][n_targets]: each row's estimates by the member that
 * never saw it. They belong to the fit. */
dlf_status dlf_generic_fit_step(dlf_generic_fit *self, dlf_executor *executor,
                                const double **held_out, dlf_error *err);

void dlf_generic_fit_release(dlf_generic_fit *self);
