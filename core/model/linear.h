#pragma once

#include "core/model/model.h"

/* mean = offset[n_data] + design[n_data][n_parameters] parameters. Copies both; NULL if out of
 * memory. */
dlf_model *dlf_linear_create(size_t n_data, size_t n_parameters, const double *design,
                             const double *offset);
