/* How noisy each row is, where the data say so themselves, as error bars do.
 *
 * The level is the log sd of the estimates' errors, less its mean. It is linear in the logarithms
 * of some of the data. Least squares would let the noisiest rows settle every coefficient, and so
 * blur the estimates of the best ones. */
#pragma once

#include "core/record/record.h"
#include "core/score/global/sample.h"

typedef struct {
    dlf_scaling scaling;  /* of data that lie evenly among them all; n is 0 if the noise is even */
    double *coefficients; /* [scaling.n + 1] */
    double low, high;     /* the level is held within these */
} dlf_noise_level;

/* From the sample's data, before they are scaled. False if out of memory. */
bool dlf_noise_level_fit(dlf_noise_level *self, dlf_arena *keep, const dlf_global_sample *sample,
                         const dlf_global_rows *rows, dlf_scaling_kind kind,
                         dlf_executor *executor);

double dlf_noise_level_of(const dlf_noise_level *self, size_t n_data, const double *data);

void dlf_noise_level_record(dlf_noise_level *self, size_t n_data, dlf_record group);
