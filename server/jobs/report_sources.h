/* What a result says of the earlier work that it rests on. Each may add to its warnings. */
#pragma once

#include "server/jobs/job.h"

/* "prior_fit": how well each samples prior fitted samples that were held out. */
void report_prior_fits(const job *j, json_t *result);

/* "tension" and "parts", of a combined job. */
void report_parts(const job *j, json_t *result);
