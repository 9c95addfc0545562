/* The non-linear matter power, by the halofit of Takahashi et al. (2012), for all slices at once.
 */
#pragma once

#include "core/model/shear/linear_power.h"

#include <stddef.h>

/* A Gaussian filter is over by k R = 6, which is this many wavenumbers past k R = 1. */
enum { DLF_FILTER_TAIL = 60 };

/* The weights that give sigma^2(R), and its first two derivatives in ln R. Since k and R share one
 * logarithmic step, one set serves every R. k R is 1 at entry DLF_WAVENUMBERS. */
typedef struct {
    double weights[3][DLF_WAVENUMBERS + DLF_FILTER_TAIL];
} dlf_filters;

void dlf_filters_init(dlf_filters *filters);

/* Where each slice goes non-linear: ln R (Mpc / h), and the spectrum's slope and curvature there.
 */
typedef struct {
    double log_radius[DLF_SLICES], slope[DLF_SLICES], curvature[DLF_SLICES];
} dlf_nonlinear_scales;

/* False if some slice has no such scale between 1e-5 and 100 Mpc / h. */
bool dlf_find_nonlinear_scales(const dlf_filters *filters, const double *power,
                               const double *growth, dlf_nonlinear_scales *out);

/* Turns the linear Delta^2[count][DLF_SLICES] into the non-linear one. In slice s, row r is at
 * ln k = first_log_k[s] + r step. */
void dlf_halofit(const dlf_nonlinear_scales *scales, const double *matter, double w0, size_t count,
                 const double *first_log_k, double step, double *power);
