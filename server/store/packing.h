/* Simulations as a bundle holds them: one after another, each as a row of doubles. */
#pragma once

#include "core/problem/rows.h"
#include "server/store/store.h"

enum { PACKED_PARAMETERS, PACKED_DIGEST, PACKED_STATISTICS, PACKED_DATA, PACKED_ARRAYS };

typedef struct {
    int64_t position, round, seed;
    dlf_row_status status;
    bool approximate;
    size_t sizes[PACKED_ARRAYS];
    const double *arrays[PACKED_ARRAYS];
} packed_simulation;

/* Appends them all, but stops once `out` has more than `most` bytes. */
void simulations_pack(txn *t, int64_t job, size_t most, dlf_bytes *out);

/* Takes the first off `rest`, which is only a view. False if it is malformed. */
bool simulations_unpack(dlf_bytes *rest, packed_simulation *out);

void simulations_add_packed(txn *t, int64_t job, const packed_simulation *row);
