/* The rows that a global estimator learns from, and a sample of them that settles their scaling. */
#pragma once

#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/math/scaling.h"

/* All is borrowed until the fit is freed. */
typedef struct {
    size_t count, n_data, n_targets;
    size_t independent;    /* how many groups the rows are in */
    const double *targets; /* [count][n_targets], standardised; a parameter, then its square */
    const size_t *fold;    /* [count] */
    dlf_status (*read)(void *context, size_t row, double *data, dlf_error *err);
    void *context;
    bool uneven; /* whether to look for a level of noise in each row, and weigh the rows by it */
} dlf_global_rows;

typedef struct {
    dlf_arena arena;
    size_t count;
    double *data, *targets;
    size_t *fold;
    dlf_scaling_kind kind;
    bool squares; /* whether the squares of the scaled data are worth taking too */
} dlf_global_sample;

enum { DLF_COLUMNS_JUDGED = 128 };

/* Copies at most so many columns, evenly, out of data[count][n_data]. */
void dlf_take_columns(size_t count, size_t n_data, const double *data, double *columns);

size_t dlf_global_sample_size(size_t count, size_t n_data);

/* Follows the scaled data x[n] with their squares, which get about the same mean and variance. */
void dlf_append_squares(size_t n, float *x);

/* Takes rows evenly. Of the kinds of scaling, it keeps the one under which ridge regression best
 * estimates the targets of held-out rows. The sample's own data are left unscaled. */
dlf_status dlf_global_sample_take(dlf_global_sample *self, const dlf_global_rows *rows,
                                  dlf_executor *executor, dlf_arena *keep, dlf_scaling *scaling,
                                  dlf_error *err);
