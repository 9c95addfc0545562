/* Distances and growth in a flat wCDM universe with no radiation, on the redshifts of the Limber
 * integral. */
#pragma once

#include <stdbool.h>

/* The first of the shear model's parameters, in their order. */
typedef struct {
    double sigma8, omega_m, omega_b_h2, h, n_s, w0;
} dlf_cosmology;

enum { DLF_SLICES = 64 };

/* x = ln(1 + z) grows as the square of the node's number, from 0 at node 0. A lensing integrand
 * then vanishes to high order at both ends, where the trapezoid rule is at its best. Even entries
 * are the nodes, and odd ones lie halfway between them in x. */
typedef struct {
    double x[2 * DLF_SLICES + 1], z[2 * DLF_SLICES + 1];
} dlf_redshifts;

void dlf_redshifts_init(dlf_redshifts *grid, double z_max);

/* Lengths are in units of c / H0. Slice s is node s + 1. */
typedef struct {
    double chi[2 * DLF_SLICES + 1];
    double depth[DLF_SLICES];  /* the slice's weight in an integral over chi */
    double growth[DLF_SLICES]; /* D(z) / D(0) */
    double matter[DLF_SLICES]; /* Omega_m(z) */
} dlf_background;

/* False if the expansion rate is not real all the way back. */
bool dlf_background_solve(const dlf_redshifts *grid, const dlf_cosmology *cosmology,
                          dlf_background *out);
