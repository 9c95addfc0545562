/* Means and covariances of rows. */
#pragma once

#include <stddef.h>

#define DLF_LOG_2PI 1.8378770664093454836

/* Of x[count][n], with weights[count] or, if NULL, equal ones. The covariance is divided by the
 * total weight. n is at most DLF_MAX_PARAMETERS. */
void dlf_moments(size_t count, size_t n, const double *x, const double *weights, double *mean,
                 double *covariance);

/* Subtracts from x[rows[count]][n] their mean. Equal values give exactly zero. */
void dlf_centre_rows(size_t count, const size_t *rows, size_t n, double *x);
