/* The store holds a blind job's true values. Every reader of them goes through here, and gets each
 * parameter moved by its secret offset. Other jobs come through as they are. */
#pragma once

#include "server/jobs/columns.h"
#include "server/store/jobs.h"

/* Draws offsets for those of the result's parameters that have none yet. */
void blind_choose_offsets(txn *t, int64_t job, const json_t *result);

/* NULL if it has none. */
json_t *blind_result(txn *t, const job_record *record);

/* {"by", "at"}, or null if the job was never blind or still is. */
json_t *blind_describe_lifting(txn *t, const job_record *record);

/* As rounds_next. `columns` must have all those of interest. A preview is left out until the job's
 * first result has set the offsets. */
json_t *blind_next_round(txn *t, int64_t job, const job_columns *columns, size_t *round,
                         dlf_bytes *samples);

/* As samples_chunk, into an empty `out`. Only the chosen columns may be shown. */
bool blind_samples_chunk(txn *t, int64_t job, const job_columns *columns, size_t position,
                         dlf_bytes *out);

/* These take the numbers that may be values out of a message, and leave those of checks. */
void blind_text(char *text, size_t size);
void blind_member(json_t *object, const char *key);

/* For a list of failures or of stragglers. */
void blind_tasks(json_t *list);
