/* The figures behind a result's warnings. */
#pragma once

#include "server/jobs/job.h"

json_t *report_diagnostics(const job *j);
