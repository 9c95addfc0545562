/* The inside of a fit, for the files of this folder alone.
 *
 * The data are first *framed*: whitened by the cheap noise, or merely scaled. The difference is
 * learned there. Then they are whitened by the expensive noise, and cut down to the model's axes.
 */
#pragma once

#include "core/fidelity/difference.h"
#include "core/fidelity/fit.h"

struct dlf_corrected_fit {
    dlf_arena arena;
    dlf_expensive_rows rows;
    dlf_corrected *model;
    bool released; /* whether another owns that */
    dlf_difference *difference;
    dlf_corrected_review review;
    size_t d;            /* of the frame */
    const double *frame; /* [d][width] */
    size_t n_spread;     /* points that span the region */
    double *spread;      /* [n_spread][n], values */
    /* These are framed, and in units of the difference's scale. */
    double *mean;   /* [d][terms] */
    double *shared; /* [near][d]: the part of each row's noise that its partner has */
    double *axes;   /* [n_axes][d]: the model's */
};

/* [count][width] of a mean with coefficients[width][terms], at values[count][n]. NULL if out of
 * memory. */
double *dlf_corrected_means(const dlf_corrected *model, size_t width, const double *coefficients,
                            size_t count, const double *values, dlf_arena *arena);

/* Rescales the model's axes, and fit->axes, so that the held-out rows' estimates of theta scatter
 * as the likelihood says. Then completes the review. False if out of memory. */
bool dlf_corrected_calibrate(dlf_corrected_fit *fit);
