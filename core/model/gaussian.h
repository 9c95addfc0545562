/* Normal noise of fixed covariance. Arguments are copied; errors name the row. */
#pragma once

#include "core/model/model.h"

dlf_status dlf_gaussian_independent(size_t n, const double *sd, dlf_noise **out, dlf_error *err);
dlf_status dlf_gaussian_correlated(size_t n, const double *covariance, dlf_noise **out,
                                   dlf_error *err);
