/* The likelihood of the parameters of interest alone. */
#pragma once

#include "core/infer/method.h"

/* Of a finished method that is not amortised: out[count] = the log likelihood at
 * theta[count][n_theta] (values), with the nuisances marginalised. A learned one is that of the
 * features. */
dlf_status dlf_evaluate(const dlf_method *method, size_t count, const double *theta, double *out,
                        dlf_error *err);

typedef struct {
    double error;      /* in nats, at which an integral ends */
    size_t most_draws; /* or else after so many */
    uint64_t stream;   /* points with the same draws have errors that vary smoothly */
} dlf_integration;

/* The same at one point, with less care. *variance gets that of its error. */
dlf_status dlf_evaluate_roughly(const dlf_method *method, const double *theta, dlf_integration care,
                                double *out, double *variance, dlf_error *err);
