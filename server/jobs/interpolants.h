/* The interpolants of the likelihoods that were evaluated last. Each takes seconds to make, and a
 * sampler then asks for one point at a time. */
#pragma once

#include "server/jobs/job.h"

/* Gives the job's method, or those of its parts, their interpolants where they can have any. Return
 * them even if this fails. */
dlf_status interpolants_lend(job *j, const char *id, dlf_error *err);
void interpolants_return(job *j);
