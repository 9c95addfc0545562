/* A normal score for a simulator that has no likelihood: from a table of its simulations, or from
 * what its user knows. DELFI learns what a poor estimate does, so it mainly costs information. */
#pragma once

#include "core/prior/prior.h"
#include "core/score/estimated/design.h"
#include "core/score/score.h"

/* The most values that the derivatives of a covariance may have: parameters x data^2. */
enum { DLF_MOST_QUADRATIC_VALUES = 4000000 };

typedef enum { DLF_IF_NEEDED, DLF_ALWAYS, DLF_NEVER } dlf_when;

/* What the user gives. Any may be NULL, but `mean` and `derivatives` need each other and `factor`.
 */
typedef struct {
    const double *factor;       /* [n_data][n_data], the covariance's Cholesky factor */
    const double *mean;         /* [n_data] */
    const double *derivatives;  /* [n][n_data] */
    const double *d_covariance; /* [n][n_data][n_data] */
    dlf_when estimate_d_covariance;
} dlf_known;

/* Nothing is known, and the covariance is taken as constant. */
extern const dlf_known dlf_linear_only;

typedef struct {
    double shrinkage; /* of the correlations, from 0 to 1; NaN if the covariance was known */
    size_t band;      /* how many neighbours each datum was regressed on */
    /* The squared error of one set's derivative in each parameter, in the Fisher matrix's units. */
    double noise[DLF_MAX_PARAMETERS];
} dlf_estimate_notes;

/* The score at `point`. The table is not read if the derivatives are known; otherwise it needs at
 * least three rows beyond its rank. */
dlf_status dlf_estimate_score(const dlf_table *table, const dlf_known *known,
                              const dlf_prior *prior, const double *point, dlf_arena *arena,
                              dlf_score *score, dlf_estimate_notes *notes, dlf_error *err);
