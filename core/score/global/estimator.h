/* Estimates of functions of the parameters from the data, which hold over a whole design.
 *
 * It is cross-fitted. A member blends three estimates: ridge regression, a perceptron, and a
 * perceptron of what the ridge leaves. Where estimates from generic statistics add to those, it
 * blends them in too. */
#pragma once

#include "core/base/tuning.h"
#include "core/density/network.h"
#include "core/learn/folds.h"
#include "core/math/scaling.h"
#include "core/score/global/generic.h"
#include "core/score/global/noise.h"

enum { DLF_DIRECT_NETWORK, DLF_RESIDUAL_NETWORK, DLF_BLENDED_NETWORKS };

typedef struct {
    float *basis;   /* [width][n_data]; NULL if the data are few enough to take as they are */
    double *linear; /* [n_targets][width + 1] */
    float *networks[DLF_BLENDED_NETWORKS]; /* NULL for one that has no share in any target */
} dlf_global_member;

typedef struct {
    size_t n_data, n_targets, units;
    size_t width; /* of the inputs: principal directions; the data; or those and their squares */
    dlf_scaling scaling;
    dlf_global_member members[DLF_FOLDS];
    double *blend; /* [1 + DLF_BLENDED_NETWORKS][n_targets]: the ridge's factors, then theirs */
    dlf_known_rows known;

    dlf_noise_level noise; /* the second network's outputs are in units of each row's noise */
    size_t noise_target;   /* the one whose estimate gives way to that level; or 0 for none */
    dlf_generic generic;
    double *generic_shares; /* [n_targets]; NULL if it has none */
} dlf_global_estimator;

/* The second network also takes the ridge's estimates, after the first one's inputs. */
dlf_shape dlf_global_shape(const dlf_global_estimator *self, size_t network);

/* out[n_targets], with scratch for dlf_global_work_len doubles. If `singly`, even other data get
 * one member's, so that they are no better than the rows'. */
size_t dlf_global_work_len(const dlf_global_estimator *self);
void dlf_global_estimate(const dlf_global_estimator *self, const double *data, bool singly,
                         double *out, double *work);

void dlf_global_record(dlf_global_estimator *self, const dlf_grid *grid, size_t n_data,
                       dlf_record group);
