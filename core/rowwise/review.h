/* Holds a row model's rows against the member that never saw them.
 *
 * That tests whether they are independent. Their residuals' mean over a call must then scatter just
 * as the residuals' own variance says. Neighbouring calls are compared, so that the model's own
 * error cancels where they share a point. Where they do not, that error is allowed for. */
#pragma once

#include "core/base/parallel.h"
#include "core/rowwise/trainer.h"

typedef struct {
    double training_loss, held_out_loss; /* of a row */
    /* If the rows are clearly not independent: how many times the variance of a call's mean is what
     * it should be, and in which column. Else 0. */
    double inflation;
    size_t column;
} dlf_row_review;

typedef struct dlf_row_reviewer dlf_row_reviewer;

/* The calls lie at values[calls][n]. It borrows all, and is NULL if out of memory. */
dlf_row_reviewer *dlf_row_reviewer_create(dlf_arena *arena, dlf_row_model *model,
                                          const dlf_examples *examples, const double *values,
                                          size_t first_latest_row, uint64_t seed);

/* Does a bounded piece of work. True once it has set *out, and the factors' shares and stretches.
 */
bool dlf_row_reviewer_step(dlf_row_reviewer *self, dlf_executor *executor, dlf_row_review *out);
