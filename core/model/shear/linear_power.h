/* Today's linear matter power, as Delta^2 = k^3 P / (2 pi^2), on wavenumbers in h / Mpc that are
 * evenly spaced in their logarithm. */
#pragma once

#include "core/model/shear/background.h"

/* From 2e-5 to 5e5 h / Mpc, with five points to the last baryon wiggle that matters. */
enum { DLF_WAVENUMBERS = 800 };
#define DLF_FIRST_LOG_K (-10.8)
#define DLF_LOG_K_STEP 0.03

/* What no cosmology changes. */
typedef struct {
    double k[DLF_WAVENUMBERS], log_k[DLF_WAVENUMBERS];
    double k_108[DLF_WAVENUMBERS], k_140[DLF_WAVENUMBERS]; /* k^1.08 and k^1.4 */
    double top_hat[DLF_WAVENUMBERS];                       /* the weights that give sigma8^2 */
} dlf_wavenumbers;

void dlf_wavenumbers_init(dlf_wavenumbers *grid);

/* Fills power[DLF_WAVENUMBERS]. False unless 0 < baryons <= matter, h > 0 and sigma8 > 0. */
bool dlf_linear_power(const dlf_wavenumbers *grid, const dlf_cosmology *cosmology, double *power);
