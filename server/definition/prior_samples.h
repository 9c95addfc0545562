/* A "samples" prior. It is fitted once, and the fit is written into its entry as "fit". So a stored
 * job, and any that is derived from it, needs neither the samples nor the job that they came from.
 */
#pragma once

#include "core/prior/prior.h"
#include "server/definition/check.h"

/* Sets the spec's mixture, and narrows its box to that one's bounds. */
bool check_samples_prior(checker *c, const field *entry, dlf_prior_spec *spec);
