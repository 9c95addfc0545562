#pragma once

#include "server/jobs/job.h"

/* For a job with two simulators: adds the result's "approximate", and puts its views and its
 * held-out rows in the places of a contest's. */
void report_approximate(const job *j, json_t *result);
