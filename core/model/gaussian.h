/* Normal noise of fixed covariance. Arguments are copied; errors name the row. */
#ifndef DLF_MODEL_GAUSSIAN_H
#define DLF_MODEL_GAUSSIAN_H

#include "core/model/model.h"

dlf_status dlf_gaussian_independent(size_t n, const double *sd, dlf_noise **out, dlf_error *err);
dlf_status dlf_gaussian_correlated(size_t n, const double *covariance, dlf_noise **out,
                                   dlf_error *err);

#endif
