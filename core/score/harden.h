/* Nuisance hardening (Alsing and Wandelt 2019, section 5), with the prior's precision P:
 *
 *     t_hardened = t_theta - (F + P)_theta,eta ((F + P)_eta,eta)^-1 t_eta
 *
 * The paper has P = 0. */
#pragma once

#include "core/prior/prior.h"

typedef enum { DLF_HARDEN_PRIOR, DLF_HARDEN_FLAT, DLF_HARDEN_NONE } dlf_hardening;

size_t dlf_hardened_size(const dlf_prior *prior, dlf_hardening hardening);

/* projection[dlf_hardened_size][n], which turns a score into the hardened summaries. */
dlf_status dlf_harden(const dlf_prior *prior, const double *fisher, dlf_hardening hardening,
                      double *projection, dlf_error *err);

/* The likelihood of theta with the nuisances marginalised, to second order about phi, where the
 * score is t: its log is gradient^T delta - delta^T precision delta / 2. */
dlf_status dlf_marginal_quadratic(const dlf_prior *prior, const double *phi, const double *fisher,
                                  const double *t, double *gradient, double *precision,
                                  dlf_error *err);

/* The inverse of the Fisher matrix plus the prior's precision. NULL if out of memory. */
double *dlf_posterior_covariance(const dlf_prior *prior, const double *fisher, dlf_arena *arena);

/* Marks each parameter that has a share in a direction which the data do not constrain at all. */
dlf_status dlf_find_degenerate(size_t n, const double *fisher, bool *degenerate, dlf_error *err);
