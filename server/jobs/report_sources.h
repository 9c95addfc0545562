/* What a result says of the earlier work that it rests on. Each may add to its warnings. */
#pragma once

#include "server/jobs/job.h"

/* "prior_fit": how well each samples prior fitted samples that were held out. */
void report_prior_fits(const job *j, json_t *result);

/* "tension" and "parts", of a combined job. */
void report_parts(const job *j, json_t *result);

/* Adds a catalogue's "columns", and any "notes" on how the job's arrays were read. */
void report_reading(const job *j, json_t *result);
