/* What the Fisher matrix says of the standardised summaries, with the nuisances drawn from their
 * prior. It is exact if the nuisances act linearly and the noise does not depend on them. */
#pragma once

#include "core/score/compression.h"

typedef struct {
    double *mean, *slope,
        *covariance; /* at the fiducial theta: [rank], [rank][n_theta], [rank]^2 */
    /* [rank][n]: times (phi - the prior's mean), it gives how far one draw of the nuisances moves
     * the summaries from their average at that theta. NULL if that average is not known exactly. */
    double *latent;
} dlf_expectation;

/* False if out of memory. */
bool dlf_compression_expect(const dlf_compression *compression, const dlf_prior *prior,
                            dlf_arena *arena, dlf_expectation *out);
