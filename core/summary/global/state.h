/* The inside of the compressions that estimate the parameters. */
#pragma once

#include "core/score/global/fit.h"
#include "core/summary/summary.h"

/* The valid rows, and what is estimated of each. A parameter has two targets: its standardised
 * coordinate and the square of that; or, if it is periodic, its cosine and its sine. */
typedef struct {
    dlf_arena arena;
    const dlf_rows *rows;
    size_t count, *valid, *fold;
    size_t first_own;  /* of the valid rows, the first that stands for its group */
    size_t n, *places; /* the parameters that have targets: all; or theta, and then some others */
    double *u;         /* [count][n], coordinates; or values, where a row is outside a log prior */
    bool in_coordinates;
    double *targets;     /* [count][2 n] */
    double *frames;      /* [2 n][2]: the mean and sd that each was standardised by */
    bool *wanted;        /* [2 n]: the first of each of theta's, which matter most */
    size_t noise_target; /* the one whose estimates are each row's level of noise instead; or 0 */
    const double *estimates; /* [count][2 n], held out; NULL until they are known */
} dlf_targets;

/* So many parameters have targets. */
size_t dlf_count_targeted(const dlf_problem *problem);

static inline size_t dlf_count_moments(const dlf_problem *problem)
{
    return 2 * dlf_count_targeted(problem);
}

/* Of the rows valid[count], which lie in its arena. */
dlf_status dlf_targets_make(dlf_targets *self, const dlf_rows *rows, size_t count, size_t *valid,
                            dlf_error *err);

/* An angle from the estimates e[2] of its two targets, whose frames are f[2][2]. */
double dlf_estimated_angle(double period, const double *f, const double *e);

/* The share of a target's variance that its estimate explains. */
double dlf_targets_explained(const dlf_targets *self, size_t target);

/* Whether the estimate of parameter a's square says more than that of the parameter does. */
bool dlf_targets_square_adds(const dlf_targets *self, size_t a);

size_t dlf_count_picks(const dlf_summary *self);

/* Sets *picks, which say how each output comes from the estimates, and completes the summary's
 * compression at its centre. */
dlf_status dlf_picks_adopt(dlf_summary *self, const dlf_targets *targets, double **picks,
                           dlf_error *err);
void dlf_picks_apply(const dlf_summary *self, const double *picks, const double *estimates,
                     double *out);
void dlf_picks_record(const dlf_summary *self, double **picks, dlf_record model);

/* Of the estimates that hold over a whole design. */
typedef struct {
    dlf_global_estimator estimator;
    double *picks; /* how each output comes from its estimates; NULL until it is trained */

    /* No checkpoint holds these, so a restart trains again. */
    dlf_targets targets;
    dlf_global_fit *fit;
} dlf_global_state;

dlf_encode_function dlf_global_encode, dlf_global_encode_as_row;
size_t dlf_global_summary_work_len(const dlf_summary *self);
void dlf_global_summary_record(dlf_summary *self, dlf_record model, dlf_record resume);

#define DLF_GLOBAL_ENCODING                                                                        \
    .global = true, .encode = dlf_global_encode, .encode_as_row = dlf_global_encode_as_row,        \
    .work_len = dlf_global_summary_work_len

/* Whether the estimates learn only from the rows of a table that are set aside for them. */
static inline bool dlf_estimates_are_local(const dlf_problem *problem)
{
    return !problem->compression->global && !problem->compression->live;
}
