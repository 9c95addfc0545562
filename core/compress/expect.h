#ifndef DLF_COMPRESS_EXPECT_H
#define DLF_COMPRESS_EXPECT_H

#include "core/compress/compression.h"

/* What the Fisher matrix says of the standardised summaries at the fiducial theta, with the
 * nuisances drawn from their prior: mean[rank], slope[rank][n_theta] and covariance[rank][rank].
 * These are exact if the nuisances act linearly and the noise does not depend on them. False if
 * out of memory. */
bool dlf_compression_expect(const dlf_compression *compression, const dlf_prior *prior,
                            double *mean, double *slope, double *covariance);

#endif
