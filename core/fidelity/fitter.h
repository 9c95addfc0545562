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

    size_t folds; /* that have been held out */
    /* [near][n_theta] each, in posterior sds: the error of a held-out row's estimate; its square,
     * with less noise; and what the fit without that row expects of the square. */
    double *errors, *squares, *expected;
};

/* [count][width] of a mean with coefficients[width][terms], at values[count][n]. NULL if out of
 * memory. */
double *dlf_corrected_means(const dlf_corrected *model, size_t width, const double *coefficients,
                            size_t count, const double *values, dlf_arena *arena);

/* [count][d] of data[count][width], less the origin. NULL if out of memory. */
double *dlf_corrected_frame(const dlf_corrected_fit *fit, size_t count, const double *data,
                            dlf_arena *arena);

/* Sets the model's axes and its coefficients from the difference. They stay NULL if the numbers
 * have no answer. Each of these functions returns false if out of memory. */
bool dlf_corrected_conclude(dlf_corrected_fit *fit);

/* Rescales those, so that the rows' estimates of theta scatter as the likelihood says. */
bool dlf_corrected_rescale(dlf_corrected_fit *fit);

/* Fits again without the next fold of the near rows, and tries that fit on them. After the last
 * fold it sets *done, widens the model as far as the trials ask, and completes the review. */
bool dlf_corrected_try_fold(dlf_corrected_fit *fit, bool *done);

/* The posterior about values[n], for a linear mean and a normal with the prior's widths. Sets
 * estimator[n_theta][n_axes] to what each axis does to its mean, in its sds. Returns its
 * information on theta in nats; or NaN. */
double dlf_corrected_linearise(const dlf_corrected_fit *fit, const double *values,
                               double *estimator);
