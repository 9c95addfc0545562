/* The redshift distributions of a survey's tomographic bins: linear between the rows of a table,
 * and zero outside it. */
#pragma once

#include "core/base/arena.h"
#include "core/base/error.h"
#include "core/model/shear/background.h"

typedef struct {
    size_t rows, bins;
    const double *z;       /* [rows], rising from 0 or more */
    const double *density; /* [bins][rows], not negative, in any units */
} dlf_nz_table;

/* One bin, z^2 exp(-(1.41 z / median)^1.5), tabulated some way past z_max so that it can shift. */
dlf_status dlf_nz_smail(dlf_nz_table *out, dlf_arena *arena, double median, double z_max,
                        dlf_error *err);

/* Cuts one bin into several by photometric redshift, whose error is normal with sd scatter (1 + z).
 * edges[bins - 1] lie between them; if NULL, they give each bin as many galaxies below z_max. */
dlf_status dlf_nz_split(dlf_nz_table *out, dlf_arena *arena, const dlf_nz_table *whole, size_t bins,
                        const double *edges, double scatter, double z_max, dlf_error *err);

/* A table, with the running integrals that make any shift of it cheap and exact. */
typedef struct {
    dlf_nz_table table;
    double *integrals; /* [bins][rows][3], of z^0, z^1 and z^2 times the density */
    size_t *first_row; /* [rows]: a row at or before each of as many even steps in z */
} dlf_sources;

/* Copies the table. False if out of memory. */
bool dlf_sources_init(dlf_sources *sources, dlf_arena *arena, const dlf_nz_table *table);

/* How much of a bin lies below z_max, in the table's units. */
double dlf_sources_count(const dlf_sources *sources, size_t bin, double z_max);

/* efficiency[slice] = Int_z dz' p(z') (1 - chi / chi'), where p is the bin moved up by `shift`, and
 * normalised on the grid's range. False if none of it is left there. */
bool dlf_lensing_efficiency(const dlf_sources *sources, size_t bin, double shift,
                            const dlf_redshifts *grid, const double *chi, double *efficiency);
