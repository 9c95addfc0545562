/* The jobs whose posteriors a submission takes as priors, and the observations that they hold. */
#pragma once

#include "server/jobs/job.h"

/* Refuses a job in which one observation would count twice: once in a prior that is an earlier
 * job's posterior, and once in the job's own likelihood or in one of its parts. */
void check_prior_sources(store *s, definition *d, const job_parts *parts);
