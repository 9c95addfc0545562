/* A black box's mock observation. The job first waits for its workers to make that, and is then
 * read again, as if its request had come with those data. */
#pragma once

#include "server/jobs/job.h"

/* Asks for the mock's simulations, for a job that is being stored. */
void forecast_ask(txn *t, int64_t number, const forecast *calls, size_t n_parameters);

/* Whether the job still lacks its observation. Its workers' results may then have any shape. */
static inline bool forecast_is_due(const job_record *record)
{
    return record->n_data == 0 && *record->own.name;
}

/* Notes the shape of a valid result. The first one counts. */
void forecast_note_shape(txn *t, int64_t number, array_shape shape);

/* Once they are all in: the job's request, with their mean as its observation. NULL with an error.
 */
json_t *forecast_request(store *s, const job_record *record, dlf_error *err);
