/* Fits a corrected likelihood, and measures it on expensive rows that are each left out in turn. */
#pragma once

#include "core/candidate/emulator/fit.h"
#include "core/fidelity/model.h"

enum { DLF_FEWEST_EXPENSIVE = 8, DLF_MOST_EXPENSIVE = 512 };

/* How much of the cheap simulator a fit relies on. */
typedef enum { DLF_MEAN_AND_NOISE, DLF_MEAN_ALONE, DLF_NOTHING_CHEAP } dlf_reliance;

typedef struct {
    const dlf_space *space;
    size_t width;
    /* The first `near` lie among the cheap rows. Any others have partners, if there is an emulator.
     */
    size_t count, near;
    const double *values, *data; /* [count][n], [count][width] */
    const double *partners;      /* [count][width]: the cheap data of the same point */
    const bool *partnered;       /* [count] */
    const dlf_emulator_rows *cheap_rows;
    const dlf_emulator *emulator; /* of those rows, with its frame; or NULL */
} dlf_expensive_rows;

/* All are doubles, so that it is stored as a matrix. */
typedef struct {
    double held_out;     /* rows */
    double score, error; /* in nats: how much narrower than the prior it makes theta */
    double shared;       /* the correlation of the two simulators' noise for one seed; or NaN */
    double widened;      /* the factor on its noise that those rows asked for */
    double explained;    /* the share of a parameter's effect that the cheap mean has, at most */
    /* Of each of theta: the error of the correction, in posterior sds; and how often the held-out
     * rows' errors lie within the 68% and 95% intervals. */
    double doubt[DLF_MAX_SUMMARIES], coverage68[DLF_MAX_SUMMARIES], coverage95[DLF_MAX_SUMMARIES];
} dlf_corrected_review;

typedef struct dlf_corrected_fit dlf_corrected_fit;

/* It borrows the rows' arrays. NULL if out of memory. */
dlf_corrected_fit *dlf_corrected_fit_create(const dlf_expensive_rows *rows, dlf_reliance reliance);
void dlf_corrected_fit_free(dlf_corrected_fit *fit);

/* Does a bounded piece of work. False if out of memory. */
bool dlf_corrected_fit_step(dlf_corrected_fit *fit, bool *done);

/* Once it is done. The model is NULL if the numbers have no answer, and else is the fit's own. */
const dlf_corrected *dlf_corrected_fit_model(const dlf_corrected_fit *fit);
const dlf_corrected_review *dlf_corrected_fit_review(const dlf_corrected_fit *fit);

/* Gives the model to the caller. The fit goes on borrowing it. */
dlf_corrected *dlf_corrected_fit_release(dlf_corrected_fit *fit);

/* The chance that an expensive simulation lies further from its mean than data[width] do from the
 * nearest of the means at values[count][n]. NaN if out of memory. */
double dlf_corrected_fit_p_value(const dlf_corrected_fit *fit, const double *data, size_t count,
                                 const double *values);
