/* Tomographic cosmic shear band powers, shape noise included, in the Limber approximation.
 *
 * The parameters are those of dlf_cosmology, then a redshift shift for each bin. The data are each
 * band's matrix in turn, as dlf_wishart_create has them. */
#pragma once

#include "core/model/model.h"
#include "core/model/shear/sources.h"

enum {
    DLF_SHEAR_COSMOLOGICAL = 6,
    DLF_SHEAR_MOST_BINS = 40,
    DLF_SHEAR_MOST_BANDS = 200,
    DLF_SHEAR_HIGHEST_ELL = 100000,
};

typedef struct {
    const dlf_sources *sources;
    double z_max;        /* galaxies beyond it are left out */
    const double *noise; /* [bins], in steradians */
    size_t bands;
    const size_t
        *edges; /* [bands + 1], rising from 2 or more: band k is edges[k] <= ell < edges[k + 1] */
} dlf_survey;

/* Copies the survey. NULL if out of memory. */
dlf_model *dlf_shear_create(const dlf_survey *survey);

/* The number of modes in a band on the whole sky: the sum of 2 ell + 1. */
double dlf_survey_modes(const dlf_survey *survey, size_t band);
