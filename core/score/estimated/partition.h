/* Which rows of a finished table make the score, and which train the likelihood. No row does both,
 * nor does any seed: a compressor fits its own rows' noise, and their summaries look too good. */
#pragma once

#include "core/base/error.h"
#include "core/score/estimated/design.h"

/* Sets order[table->count] to the rows for the score, *for_score of them, and then the rest.
 * Rows at repeated points were made for a score, and all go to it; failing those, it gets about
 * `share` rows. It never gets more than `most`. The error says what the table lacks. */
dlf_status dlf_partition_table(const dlf_table *table, size_t share, size_t most,
                               size_t fewest_for_training, size_t *order, size_t *for_score,
                               size_t *for_training, dlf_error *err);
