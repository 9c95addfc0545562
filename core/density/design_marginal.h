/* The density of one of a table's parameters, over the range of its rows. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { DLF_DESIGN_BINS = 256 };

/* All are doubles, so that an array of these is stored as a matrix. */
typedef struct {
    double logarithmic, low, high, bins; /* the bins are equal, and span low to high */
    double as_prior; /* 1 if it follows its prior, and is free of the others in both */
    double copula;   /* 1 + its place in the copula; or 0 */
    double below[DLF_DESIGN_BINS + 1]; /* the distribution function at each edge */
} dlf_design_marginal;

/* The log density is a polynomial, whose degree the Bayesian information criterion chooses; or, of
 * a few whole numbers, their frequencies. Returns the log likelihood of x[count], which must vary.
 * *cost is how far a density that was not fitted may fall short of that by chance. */
double dlf_design_marginal_fit(dlf_design_marginal *self, bool discrete, bool may_take_logs,
                               size_t count, const double *x, double *cost);

double dlf_design_marginal_log_density(const dlf_design_marginal *self, double value);

/* The standard normal quantile that has the same share below it. */
double dlf_design_marginal_score(const dlf_design_marginal *self, double value);
