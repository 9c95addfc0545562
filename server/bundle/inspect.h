/* A bundle may come from anyone. These say whether a piece of it is what the rest of the server
 * takes for granted, given the job that its definition and its checkpoint open as. */
#pragma once

#include "server/jobs/job.h"
#include "server/store/packing.h"

/* Of a result, or of what a combined job keeps of a part's. */
bool inspect_warnings(const json_t *result);

bool inspect_result(const job *j, const json_t *result);

/* Each has values[count]. */
bool inspect_samples(const job *j, size_t count, const double *values);
bool inspect_round(const job *j, const json_t *summary, size_t count, const double *values);
bool inspect_simulation(const job *j, const packed_simulation *row);
