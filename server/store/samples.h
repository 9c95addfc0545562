#pragma once

#include "core/base/bytes.h"
#include "server/store/store.h"

void samples_add(txn *t, int64_t job, size_t count, size_t n, const double *samples);

/* Appends one chunk of whole rows; false past the last. */
bool samples_chunk(txn *t, int64_t job, size_t position, dlf_bytes *out);

bool samples_exist(txn *t, int64_t job);
size_t samples_count(txn *t, int64_t job, size_t n);
