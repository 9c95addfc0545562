/* Tests a list of independent rows against their learned likelihood. */
#pragma once

#include "core/rowwise/model.h"

enum { DLF_MOST_ROWS_BLAMED = 8 };

typedef struct {
    /* The chances of a worse fit: of the residuals as a whole, and of the least likely one. */
    double p_residuals, p_datum;
    size_t column;  /* whose residuals fit worst... */
    size_t against; /* ...as a function of this one; or SIZE_MAX, by their distribution */
    size_t n_at_fault, at_fault[DLF_MOST_ROWS_BLAMED]; /* places among the rows' values */
    /* The share of the rows that have a covariate beyond the simulated ones, and one such. */
    double uncovered;
    size_t covariate;
} dlf_rows_fit;

/* Sets out[rows], for the k-th factor of a counted list at values[n]. False if out of memory. */
bool dlf_place_rows(const dlf_row_model *model, const double *list, const double *values, size_t k,
                    dlf_placing *out);

/* At values[n] from its posterior. False if out of memory. */
bool dlf_test_rows(const dlf_row_model *model, const double *list, const double *values,
                   dlf_rows_fit *out);

static inline double dlf_rows_p_value(const dlf_rows_fit *fit)
{
    const double least = fit->p_residuals < fit->p_datum ? fit->p_residuals : fit->p_datum;

    return least < 0.5 ? 2 * least : 1;
}

static inline bool dlf_rows_are_uncovered(const dlf_rows_fit *fit)
{
    return fit->uncovered > 0.002;
}
