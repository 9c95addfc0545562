#pragma once

#include "server/jobs/job.h"

/* The posterior of each parameter at these positions, by name. NULL if out of memory. */
json_t *report_marginals(const job *j, const dlf_posterior *posterior, size_t count,
                         const size_t *positions);
