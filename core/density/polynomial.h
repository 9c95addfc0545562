/* Products of Hermite polynomials, which are orthonormal under the standard normal. */
#pragma once

#include "core/base/arena.h"

/* A term is an earlier term, `parent`, times He_power(x[variable]), which is term `factor`. If the
 * parent is the constant, `factor` is the polynomial one power below. */
typedef struct {
    size_t parent, factor, variable, power, degree;
} dlf_term;

/* Terms come by rising degree: the constant, then x[0] to x[n - 1], and so on. */
typedef struct {
    size_t n, degree, n_terms;
    dlf_term *terms;
} dlf_polynomial;

/* The number of terms up to this degree in n variables. */
double dlf_polynomial_size(size_t n, size_t degree);

bool dlf_polynomial_init(dlf_polynomial *polynomial, dlf_arena *arena, size_t n, size_t degree);

/* features[n_terms][count] of x[count][n]. */
void dlf_polynomial_features(const dlf_polynomial *polynomial, size_t count, const double *x,
                             double *features);
