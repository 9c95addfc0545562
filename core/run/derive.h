/* A run that starts from the simulations of another, and from what that one made of them. */
#pragma once

#include "core/run/budget.h"
#include "core/run/run.h"

/* Each includes those before it. */
typedef enum { DLF_KEEP_ROWS, DLF_KEEP_SCORE, DLF_KEEP_SUMMARIES, DLF_KEEP_LIKELIHOOD } dlf_kept;

/* The two problems have one model, and the same parameters in one order. */
typedef struct {
    dlf_run *parent;      /* loaded from its checkpoint */
    const dlf_rows *rows; /* the parent's, but for their digests */
    /* The parent's prior, with the child's nuisances; which must be among the parent's. */
    const dlf_prior *prior;
    dlf_kept most; /* that the child's settings allow; priors and observations are compared here */
    size_t budget; /* of new calls */
    size_t for_score; /* how many training rows a new compression may take; 0 for the usual share */
} dlf_parentage;

typedef enum { DLF_BLAME_BUDGET, DLF_BLAME_PRIORS, DLF_BLAME_COMPRESSION } dlf_blame;

typedef struct {
    dlf_kept kept;
    /* The child's first rows, as places among the parent's. If there are none it starts afresh. */
    size_t count, *rows;
    size_t first_of_design;
    bool other_observation, other_prior;
    /* Whether the nuisances' new priors would lose rows or information, unless the child trained
     * under the parent's. It is set even if the plan fails. */
    bool needs_training_prior;
    dlf_blame blame; /* for a DLF_EINVAL */
} dlf_inheritance;

/* Unless the child is to start afresh, sets its heritage, `simulations` and `for_compression`. */
dlf_status dlf_plan_inheritance(const dlf_parentage *parentage, dlf_problem *child,
                                dlf_arena *arena, dlf_inheritance *plan, dlf_error *err);

/* Makes a new run ready to be saved. Its caller is to keep the rows of the plan, with their digests
 * if the summaries are kept. */
dlf_status dlf_run_inherit(dlf_run *child, const dlf_parentage *parentage,
                           const dlf_inheritance *plan, dlf_error *err);
