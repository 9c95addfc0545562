/* Integrating out a learned likelihood's nuisances takes thousands of its values. An interpolant
 * stands in for that integral about the posterior, wherever it is sure enough. */
#pragma once

#include "core/infer/evaluate.h"

/* Whether the method has landmarks, and few enough parameters of interest for those to span. */
bool dlf_can_interpolate(const dlf_method *method);

/* It borrows nothing, and dlf_arena_free frees it. If the integral is too rough to follow, it is
 * never sure. NULL with an error. */
dlf_interpolant *dlf_interpolant_create(const dlf_method *method, dlf_error *err);

/* As dlf_evaluate, by the method's interpolant if it has one. */
dlf_status dlf_interpolate(const dlf_method *method, size_t count, const double *theta, double *out,
                           dlf_error *err);
