/* The inside of the compressions that are trained over a whole design, for this folder alone. */
#pragma once

#include "core/raw/fit.h"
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
    double *targets;         /* [count][2 n] */
    double *frames;          /* [2 n][2]: the mean and sd that each was standardised by */
    const double *estimates; /* [count][2 n], held out; NULL until they are known */
} dlf_targets;

/* So many parameters have targets. */
size_t dlf_count_targeted(const dlf_problem *problem);

dlf_status dlf_targets_make(dlf_targets *self, const dlf_rows *rows, dlf_error *err);

/* An angle from the estimates e[2] of its two targets, whose frames are f[2][2]. */
double dlf_estimated_angle(double period, const double *f, const double *e);

/* The share of a target's variance that its estimate explains. */
double dlf_targets_explained(const dlf_targets *self, size_t target);

/* Whether the estimate of parameter a's square says more than that of the parameter does. */
bool dlf_targets_square_adds(const dlf_targets *self, size_t a);

/* The learned likelihood of the raw data, on trial against those estimates. */
typedef struct {
    dlf_arena arena;
    enum { DLF_RIVAL_TRAINING, DLF_RIVAL_ESTIMATING, DLF_RIVAL_SLOPES, DLF_RIVAL_TESTING } phase;
    size_t fits; /* that have ended */
    dlf_raw_fit *fit;
    size_t count, *judges; /* among the targets' rows */
    double *low, *high;    /* [n], of the rows' coordinates */
    double *lines;         /* [n][2], from each estimate to its coordinate */
    double *root;          /* [n][n], the Cholesky factor of what those lines miss */
    size_t done, n_points;
    double *steps;  /* [n_points][n], from each judge's own point */
    double *output; /* [count][n_points] log likelihoods; or [count][n] estimates */
} dlf_rival;

typedef struct {
    dlf_global_estimator estimator;
    double *picks;        /* how each output comes from its estimates; NULL until it is trained */
    dlf_raw_model *model; /* NULL unless it has won */

    /* No checkpoint holds these, so a restart trains again. */
    dlf_targets targets;
    dlf_global_fit *fit;
    dlf_rival rival;
} dlf_global_state;

double dlf_rival_bytes(const dlf_problem *problem);

/* Does a bounded piece of work. Once *over, the state has a model if that is to be used. */
dlf_status dlf_rival_step(dlf_summary *self, dlf_executor *executor, bool *over, dlf_error *err);
void dlf_rival_release(dlf_rival *rival);
