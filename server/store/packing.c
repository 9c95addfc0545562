#include "server/store/packing.h"

#include "server/store/query.h"
#include "server/store/simulations.h"

#include <math.h>

/* A row opens with these whole numbers. The lengths of its arrays follow, and then the arrays. */
enum { POSITION, ROUND, SEED, STATUS, APPROXIMATE, SIZES, HEAD = SIZES + PACKED_ARRAYS };

void simulations_pack(txn *t, int64_t job, size_t most, dlf_bytes *out)
{
    query(t,
          "SELECT position, round, seed, iif(status = 'valid', 1, 2), approximate,"
          " length(parameters) / 8, length(digest) / 8, length(statistics) / 8, length(data) / 8,"
          " parameters, digest, statistics, data FROM simulations"
          " LEFT JOIN simulation_data ON simulation_data.id = data_id"
          " WHERE job = ? ORDER BY position",
          "i", job);
    while (out->size <= most && query_next(t)) {
        for (int k = 0; k < HEAD; k++)
            dlf_bytes_append(out, &(double){query_real(t, k)}, sizeof(double));
        for (int k = 0; k < PACKED_ARRAYS; k++)
            query_append_blob(t, HEAD + k, out);
    }
}

bool simulations_unpack(dlf_bytes *rest, packed_simulation *out)
{
    const double *values = (const double *)rest->data;
    const size_t count = rest->size / sizeof *values;
    size_t at = HEAD;

    for (size_t k = 0; k < HEAD; k++)
        if (k >= count || values[k] != floor(values[k]) || fabs(values[k]) >= 0x1p32 ||
            (k != POSITION && values[k] < 0))
            return false;
    *out = (packed_simulation){(int64_t)values[POSITION], (int64_t)values[ROUND],
                               (int64_t)values[SEED],
                               values[STATUS] == 1 ? DLF_ROW_VALID : DLF_ROW_INVALID,
                               .approximate = values[APPROXIMATE] != 0};
    for (size_t k = 0; k < PACKED_ARRAYS; at += out->sizes[k++]) {
        out->arrays[k] = values + at;
        if ((out->sizes[k] = (size_t)values[SIZES + k]) > count - at)
            return false;
    }
    rest->data += at * sizeof *values;
    rest->size -= at * sizeof *values;
    return true;
}

void simulations_add_packed(txn *t, int64_t job, const packed_simulation *row)
{
    const size_t position = (size_t)row->position, *sizes = row->sizes;

    simulations_ask(t, job, position, (size_t)row->round, (uint32_t)row->seed, row->approximate,
                    sizes[PACKED_PARAMETERS], row->arrays[PACKED_PARAMETERS]);
    const int64_t id = simulations_id(t, job, position);

    simulations_answer(t, id, sizes[PACKED_DATA],
                       row->status == DLF_ROW_VALID ? row->arrays[PACKED_DATA] : NULL, NULL);
    if (sizes[PACKED_DIGEST])
        simulations_set_digest(t, id, sizes[PACKED_DIGEST], row->arrays[PACKED_DIGEST]);
    if (sizes[PACKED_STATISTICS])
        simulations_set_statistics(t, id, sizes[PACKED_STATISTICS], row->arrays[PACKED_STATISTICS]);
}
