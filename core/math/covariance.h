#pragma once

#include "core/base/error.h"

#include <stddef.h>

/* Checks that a user's matrix is finite, and symmetric to the digits that a text file holds; then
 * makes it exactly symmetric. The error names the row and column. */
dlf_status dlf_covariance_symmetrise(size_t n, double *matrix, dlf_error *err);

/* The same, and then overwrites it with its lower Cholesky factor. */
dlf_status dlf_covariance_factor(size_t n, double *matrix, dlf_error *err);
