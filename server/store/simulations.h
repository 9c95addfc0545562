#pragma once

#include "core/base/bytes.h"
#include "core/problem/rows.h"
#include "server/store/store.h"

extern const char *const simulation_status_names[DLF_ROW_INVALID + 1];

typedef struct {
    size_t position, round; /* training rounds count from 1; round 0 is for compression */
    uint32_t seed;
    dlf_row_status status;
    bool approximate;                   /* whether it is the cheap simulator's */
    bool issued;                        /* whether a worker has taken it */
    char reason[256];                   /* a worker's words for why it is invalid, or "" */
    dlf_bytes parameters, digest, data; /* of doubles; the last two may be empty */
} simulation_record;

void simulation_record_free(simulation_record *record);

/* Those that make a forecast's observation lie before the first row, where no listing looks. */
static inline size_t simulations_place_of_mock(size_t k)
{
    return (size_t)(-1 - (int64_t)k);
}

void simulations_ask(txn *t, int64_t job, size_t position, size_t round, uint32_t seed,
                     bool approximate, size_t n_parameters, const double *parameters);

/* Gives a job another's row as an approximate one of round 1, sharing its data. */
void simulations_borrow(txn *t, int64_t job, size_t position, int64_t lender, size_t source,
                        size_t n_parameters, const double *parameters);

/* Gives a job the parent's rows at sources[count], sharing their data. The first `for_compression`
 * of them go into round 0. */
void simulations_inherit(txn *t, int64_t job, int64_t parent, size_t count, const size_t *sources,
                         size_t for_compression, bool with_statistics, bool with_digests);

/* A simulation's id is unique across jobs. Workers know it as the id of their task. */
int64_t simulations_id(txn *t, int64_t job, size_t position);

/* NULL data marks the simulation invalid. Returns false if it had a result already. */
bool simulations_answer(txn *t, int64_t id, size_t n_data, const double *data, const char *reason);

/* A NULL digest marks it invalid, and keeps any data. */
void simulations_set_digest(txn *t, int64_t id, size_t size, const double *digest);

void simulations_set_statistics(txn *t, int64_t id, size_t count, const double *statistics);

/* Each is false if the simulation has none. The first appends, and leaves `out` with an address.
 * The second may take only the first of the statistics. */
bool simulations_load_data(txn *t, int64_t job, size_t position, dlf_bytes *out);
bool simulations_load_statistics(txn *t, int64_t job, size_t position, size_t count,
                                 double *statistics);

/* How many numbers the longest data have. */
size_t simulations_longest(txn *t, int64_t job);

/* Of one simulator, from the position `first` on. */
size_t simulations_count(txn *t, int64_t job, bool approximate, size_t first);
bool simulations_any_pending(txn *t, int64_t job);

/* Reads the job's simulations in order from `first`: open, then call next until it is false. The
 * record starts zeroed, and is reused from row to row. */
void simulations_open(txn *t, int64_t job, size_t first, bool with_data);
/* The same, for those of one simulator. */
void simulations_open_of(txn *t, int64_t job, bool approximate, size_t first, bool with_data);
bool simulations_next(txn *t, simulation_record *record);
