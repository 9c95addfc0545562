/* How far a posterior's means and sds would move if its likelihood were learned from other rows. */
#ifndef DLF_CHECK_ERRORS_H
#define DLF_CHECK_ERRORS_H

#include "core/density/likelihood.h"

/* Standard deviations across such fits. */
typedef struct {
    double mean, sd;
} dlf_moment_errors;

/* Samples of the posterior: the likelihood's inputs, and the columns whose errors are wanted. */
typedef struct {
    size_t count, n;
    const double *theta;  /* [count][likelihood->n_theta] */
    const double *values; /* [count][n] */
} dlf_sample_view;

/* Fills out[samples->n]. False if out of memory. */
bool dlf_learning_errors(const dlf_likelihood *likelihood, const double *observed,
                         const dlf_sample_view *samples, dlf_moment_errors *out);

#endif
