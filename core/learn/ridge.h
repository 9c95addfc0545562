/* Ridge regression of several targets, with each one's penalty chosen by cross-validation. */
#pragma once

#include "core/base/arena.h"
#include "core/base/parallel.h"
#include "core/base/tuning.h"

typedef struct {
    size_t count, n_x, stride, n_y;
    const float
        *x[DLF_FOLDS];     /* [count][stride], as the member that holds out that fold sees them */
    const double *y;       /* [count][n_y] */
    const size_t *fold;    /* [count], each under DLF_FOLDS */
    const double *weights; /* [count], whose mean is 1; or NULL for equal ones */
} dlf_ridge_rows;

/* Sets each member's coefficients[n_y][n_x + 1], of which the last is the constant; and each
 * target's mean squared error on held-out rows. False if out of memory. */
bool dlf_ridge(const dlf_ridge_rows *rows, dlf_executor *executor,
               double *const coefficients[DLF_FOLDS], double *errors);

/* out[n_y] of x[n_x]. */
void dlf_ridge_predict(size_t n_x, size_t n_y, const double *coefficients, const float *x,
                       double *out);
