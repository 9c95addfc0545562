/* A normal likelihood with a learned mean and a dense covariance.
 *
 * The data are whitened by their noise, and turned to the few axes along which their mean moves.
 * On each axis the mean is a polynomial in the parameters. */
#pragma once

#include "core/learn/region.h"

enum { DLF_MOST_EMULATED_AXES = 96 };

/* A term is an earlier term times one parameter. Term 0 is the constant, and the next n are the
 * parameters themselves. */
typedef struct {
    size_t parent, parameter;
} dlf_monomial;

/* All the data that vary in their own right, whitened. There the mean is that of each axis, times
 * that axis. */
typedef struct {
    size_t size;
    double *whitener; /* [size][n_data], of the data less their origin */
    double *axes;     /* [n_axes][size], orthonormal */
} dlf_emulator_frame;

typedef struct {
    dlf_arena arena;
    dlf_region region;
    size_t n_data, n_terms, n_axes;
    dlf_monomial *terms;
    double *origin;       /* [n_data] */
    double *projection;   /* [n_axes][n_data], of the data less their origin */
    double *coefficients; /* [n_axes][n_terms] */

    /* What the next fit starts from: how much each parameter bends the mean, [n]; and how many
     * times smaller the variance of a pair's difference is for sharing a seed, or 0 if unknown. */
    double *curvature, pair_weight;
    /* Whether its rows' noise looked as it assumes; and whether its mean was shown to miss nothing.
     * A record holds neither. */
    bool normal, exact;
    dlf_emulator_frame frame; /* all zero unless its fit was asked for one, and in a record */
} dlf_emulator;

/* features[n_terms][count] of the standardised z[count][n]. Beyond the region's box, only the
 * linear terms go on. */
void dlf_emulator_features(const dlf_emulator *self, size_t count, const double *z,
                           double *features);

size_t dlf_emulator_work_len(const dlf_emulator *self);

/* means[count][n_axes] at values[count][n], for count <= DLF_TARGET_BATCH. */
void dlf_emulator_means(const dlf_emulator *self, size_t count, const double *values, double *means,
                        double *work);

/* out[count] = the log density of observed[k] about each of means[count][k], up to a constant. */
void dlf_emulator_compare(size_t k, const double *observed, size_t count, const double *means,
                          double *out);

/* Of the data, up to a constant. */
dlf_tempered dlf_emulator_likelihood(const dlf_emulator *self, const dlf_space *space,
                                     const double *data);

/* Saves *model, which may be NULL; or loads a new one there. dlf_arena_free frees a model. */
void dlf_emulator_record(dlf_emulator **model, size_t n, size_t n_data, dlf_record group);

/* With what a record holds. NULL if out of memory. */
dlf_emulator *dlf_emulator_copy(const dlf_emulator *self);
