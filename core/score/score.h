/* The score t = grad ln L at one point, and its Fisher matrix (Alsing and Wandelt 2019, 3.1):
 *
 *     t_a = mu_,a^T C^-1 r + r^T C^-1 C_,a C^-1 r / 2 - tr(C^-1 C_,a) / 2,    r = data - mu
 *
 * The first term alone is MOPED; the other two alone are the optimal quadratic estimator. */
#pragma once

#include "core/model/model.h"

typedef struct {
    size_t n, n_data;
    double *mean;      /* [n_data] */
    double *linear;    /* [n][n_data] */
    double *quadratic; /* [n][n_data][n_data], or NULL if the covariance is constant */
    double *offset;    /* [n] */
    double *fisher;    /* [n][n] */
} dlf_score;

/* From d_mean[n][n_data] and, for normal noise, d_covariance[n][n_data][n_data] or NULL.
 * The score's arrays come from `arena`. */
dlf_status dlf_score_init(dlf_score *score, dlf_arena *arena, const dlf_noise *noise, size_t n,
                          const double *mean, const double *d_mean, const double *d_covariance,
                          dlf_error *err);

/* t[n], with work[n_data]. */
void dlf_score_apply(const dlf_score *score, const double *data, double *t, double *work);

/* map[*rank][n], which gives the score a covariance of I, without the directions in which the data
 * say nothing. NULL if out of memory. */
double *dlf_score_whitener(const dlf_score *score, dlf_arena *arena, size_t *rank);
