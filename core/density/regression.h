/* Bayesian polynomial regression of one output, with its shrinkage chosen by evidence.
 *
 * The constant and linear terms are free. Every other coefficient has a normal prior whose
 * variance is a scale for its degree, times a scale for each variable to its power in the term.
 * A degree or a direction in which the data show no curvature thus costs nothing. */
#pragma once

#include "core/density/polynomial.h"

enum { DLF_HIGHEST_DEGREE = 7 };

/* All that the fit needs of the rows, with Phi their features and y the output. */
typedef struct {
    size_t count;
    const double *gram;       /* Phi^T Phi, [n_terms][n_terms] */
    const double *projection; /* Phi^T y, [n_terms] */
    double sum_of_squares;    /* y^T y */
} dlf_regression;

/* Fills coefficients[n_terms], the effective number of them, and the lower triangular
 * root[n_terms][n_terms] for which a row's leverage is |root phi|^2. `wider` is NULL, or gets
 * the same root with the dropped degrees let in: other rows might have kept them, so they are part
 * of the error. */
bool dlf_regress(const dlf_polynomial *polynomial, const dlf_regression *rows, double *coefficients,
                 double *effective, double *root, double *wider);
