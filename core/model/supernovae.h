/* Type Ia supernova magnitudes in a flat wCDM universe with H0 = 70 km/s/Mpc:
 *
 *     25 + 5 log10(D_L / Mpc) + M_B - alpha stretch + beta colour + delta_M [host_mass > 10] */
#pragma once

#include "core/model/model.h"

/* The order of the model's parameters. One whose column is absent has no effect. */
enum { DLF_SN_OMEGA_M, DLF_SN_W0, DLF_SN_M_B, DLF_SN_ALPHA, DLF_SN_BETA, DLF_SN_DELTA_M };
enum { DLF_SN_PARAMETERS = DLF_SN_DELTA_M + 1 };

typedef enum {
    DLF_SN_Z,
    DLF_SN_Z_HELIO, /* if it is there, D_L = (1 + z_helio) D_M(z) */
    DLF_SN_MAGNITUDE,
    DLF_SN_ERROR,
    DLF_SN_STRETCH,
    DLF_SN_STRETCH_ERROR,
    DLF_SN_COLOUR,
    DLF_SN_COLOUR_ERROR,
    DLF_SN_HOST_MASS, /* log10, in solar masses */
    DLF_SN_COV_MAG_STRETCH,
    DLF_SN_COV_MAG_COLOUR,
    DLF_SN_COV_STRETCH_COLOUR,
    DLF_SN_COLUMNS,
} dlf_sn_column;

typedef struct {
    size_t n;
    const double *column[DLF_SN_COLUMNS]; /* [n] each, or NULL; z must be there */
} dlf_sn_catalogue;

/* The six terms of the covariance, in the order: magnitude, stretch, colour, magnitude-stretch,
 * magnitude-colour, stretch-colour (Betoule et al. 2014). */
enum { DLF_SN_TERMS = 6 };

dlf_status dlf_supernovae_create(const dlf_sn_catalogue *catalogue, dlf_model **out,
                                 dlf_error *err);

/* The catalogue's own errors, plus each of matrices[term][n][n] that is not NULL, at this alpha
 * and beta. A cross term's matrix need not be symmetric: it enters with its transpose. */
dlf_status dlf_supernovae_noise(const dlf_sn_catalogue *catalogue,
                                const double *const matrices[DLF_SN_TERMS], double alpha,
                                double beta, dlf_noise **out, dlf_error *err);
