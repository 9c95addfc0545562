/* Fits an emulator. Two rows that share a seed share much of their noise, so their difference shows
 * the shape of the mean far better than either row does. */
#pragma once

#include "core/candidate/emulator/model.h"
#include "core/density/fit.h"

/* Up to so many data share one covariance, and so can have a frame. */
enum { DLF_LARGEST_COVARIANCE = 1024 };

typedef struct {
    const dlf_space *space;
    size_t n_data;
    /* The first `independent` rows have seeds of their own. Each later one is the twin of one of
     * those, which `partner` names. */
    size_t count, independent;
    const size_t *partner; /* [count - independent] */
    const double *values;  /* [count][space->n] */
    const double *data;    /* [count][n_data] */
    bool framed;           /* whether the model is to have its frame */
} dlf_emulator_rows;

size_t dlf_emulator_fewest_rows(size_t n);

/* One pass, which takes its terms and its pairs' weight from the last model; or, with none, fits a
 * plane. Sets *out to NULL if the numbers have no answer. False if out of memory. */
bool dlf_emulator_fit(const dlf_emulator_rows *rows, const dlf_emulator *last, dlf_emulator **out,
                      dlf_losses *losses);
