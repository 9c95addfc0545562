/* Observations that are each to get a posterior, and the row of numbers that each one leaves. */
#pragma once

#include "core/prior/prior.h"

/* All zero for a problem that has none. */
typedef struct {
    size_t count;
    /* Sets one's data[n_data], which need not be finite. It is called only within a step, on the
     * thread that drives the run, and in rising order. */
    dlf_status (*read)(void *context, size_t index, double *data, dlf_error *err);
    void *context;

    /* To calibrate on simulations: the table that has them, and their rows in it. Else NULL. */
    const double *phi; /* [table_rows][n], values */
    size_t table_rows;
    const size_t *rows; /* [count] */

    bool moments_only; /* whether its rows lack the probabilities, as those of 0.2.0 do */
} dlf_catalogue;

/* A row opens with these for each shown parameter. A truth and its rank are NaN unless it
 * calibrates; and the rank is also NaN if the truth was dropped, to leave draws from the job's
 * prior. */
enum {
    DLF_ENTRY_MEAN,
    DLF_ENTRY_SD,
    DLF_ENTRY_MEDIAN,
    DLF_ENTRY_68,
    DLF_ENTRY_95 = DLF_ENTRY_68 + 2,
    DLF_ENTRY_TRUTH = DLF_ENTRY_95 + 2,
    DLF_ENTRY_RANK,
    DLF_ENTRY_PER_PARAMETER
};

/* Then come these. The second is 1 if the posterior is an extrapolation, and the last is its
 * place in its source. All but that are NaN for an observation with missing data. Stored jobs
 * depend on this layout. */
enum { DLF_ENTRY_P_VALUE, DLF_ENTRY_OUTSIDE, DLF_ENTRY_TARP, DLF_ENTRY_ROW, DLF_ENTRY_SHARED };

/* It ends with the probability of each value of each discrete one of theta, if it has at most so
 * many. */
enum { DLF_MOST_LISTED_VALUES = 64 };

static inline size_t dlf_count_listed(const dlf_catalogue *self, const dlf_prior *prior, size_t i)
{
    const double span = prior->max[i] - prior->min[i];

    return prior->discrete[i] && span < DLF_MOST_LISTED_VALUES && !self->moments_only
               ? (size_t)span + 1
               : 0;
}

/* Rows are made, and stored, this many at a time. */
enum { DLF_CATALOGUE_CHUNK = 64 };

/* Of a row with so many probabilities. */
static inline size_t dlf_entry_length(size_t shown, size_t listed)
{
    return shown * DLF_ENTRY_PER_PARAMETER + DLF_ENTRY_SHARED + listed;
}
