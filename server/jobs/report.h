/* What a run has found, as the JSON that the API serves. NULL if out of memory. */
#pragma once

#include "server/jobs/report_marginals.h"

json_t *report_compression(const job *j);
json_t *report_result(const job *j, const sample_table *drawn);

/* The definition with the compression that was chosen; NULL unless it still says "auto". */
json_t *report_settled(const job *j);

/* The latest round that has ended. Appends to `samples` a few of the preview's, of the shown
 * parameters. */
json_t *report_round(const job *j, const dlf_posterior *preview, dlf_bytes *samples);

json_t *report_provenance(txn *t, const job *j);
