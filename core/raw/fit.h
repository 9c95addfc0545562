/* One round of training for a raw model. What the rows show decides whether the data get numbers of
 * their own, and whether the conditional network is used. */
#pragma once

#include "core/base/parallel.h"
#include "core/raw/model.h"

typedef struct dlf_raw_fit dlf_raw_fit;

/* How many rows of this length a fit can hold. */
size_t dlf_raw_most_rows(size_t n_data);

/* At most, of a fit and its models. */
double dlf_raw_fit_bytes(size_t rows, size_t n, size_t n_data);

/* Trains the model in place, on `count` rows that are all to be added, for `steps` or as many as
 * those can bear. NULL if out of memory. */
dlf_raw_fit *dlf_raw_fit_create(dlf_raw_model *model, size_t count, size_t steps, uint64_t seed);
void dlf_raw_fit_free(dlf_raw_fit *fit);

/* At coordinates u[n]. A row that is held out only judges. */
void dlf_raw_fit_add(dlf_raw_fit *fit, const double *u, const double *data, double weight,
                     bool held_out);

/* Does a bounded piece of work, and sets *done after the last. False if out of memory. */
bool dlf_raw_fit_step(dlf_raw_fit *fit, dlf_executor *executor, bool *done);

/* And the weighted mean of -log q over the rows that are held out, or the others. */
double dlf_raw_fit_loss(const dlf_raw_fit *fit, bool held_out);
