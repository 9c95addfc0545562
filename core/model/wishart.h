/* Data that are independent sample covariances: for each block, modes x data is Wishart with
 * `modes` degrees of freedom, and its scale is the mean. A block is stored as its upper triangle,
 * row by row. */
#pragma once

#include "core/model/model.h"

/* Needs modes[block] >= order. NULL if out of memory. */
dlf_noise *dlf_wishart_create(size_t blocks, size_t order, const double *modes);

/* The number (from 1) of the first block of the data that is not positive definite, or 0. */
size_t dlf_wishart_first_indefinite(const dlf_noise *noise, const double *data, double *work);
