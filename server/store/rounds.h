/* What each round of a job left: its losses, and a preview of the posterior. */
#pragma once

#include "server/formats/json.h"
#include "server/store/store.h"

/* Replaces any that the round had. `samples` may be empty. */
void rounds_put(txn *t, int64_t job, size_t round, const json_t *summary, const dlf_bytes *samples);

/* The summary of the first round after *round, which it moves on; or NULL. Unless `samples` is
 * NULL, it gets that round's in place of what it held. */
json_t *rounds_next(txn *t, int64_t job, size_t *round, dlf_bytes *samples);
