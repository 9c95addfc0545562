/* A finished job's simulations from its posterior. */
#pragma once

#include "server/jobs/job.h"
#include "server/plot/fit.h"

/* A built-in model makes them anew, and any other gives the nearest that it has stored. The job
 * must have samples. */
/* Of a list they are one column's; SIZE_MAX chooses it. */
dlf_status replicas_of(const job *j, size_t column, dlf_arena *arena, replicas *out,
                       dlf_error *err);
