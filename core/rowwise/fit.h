/* Fits a new row model to all the calls so far, a bounded step at a time. */
#pragma once

#include "core/base/parallel.h"
#include "core/rowwise/review.h"

typedef struct dlf_row_fit dlf_row_fit;

/* At most, of a fit and its model. */
double dlf_row_fit_bytes(size_t calls, size_t n, size_t columns);

/* For calls at values[calls][space->n], of which those from `latest` on lie nearest the posterior.
 * A fit that only steers the next round is not `thorough`. NULL if out of memory. */
dlf_row_fit *dlf_row_fit_create(const dlf_space *space, const dlf_row_form *form, size_t calls,
                                const double *values, size_t latest, bool thorough, uint64_t seed);
void dlf_row_fit_free(dlf_row_fit *fit);

/* Each call in turn: its rows[count][columns], which are NULL if it was invalid. If not all the
 * calls' rows can be held, some are taken evenly. Returns how many rows there now are. */
size_t dlf_row_fit_add(dlf_row_fit *fit, size_t count, const double *rows);

/* Needs some rows. After the last step, *model is the caller's, and *review is set. False if out of
 * memory. */
bool dlf_row_fit_step(dlf_row_fit *fit, dlf_executor *executor, dlf_row_model **model,
                      dlf_row_review *review);
