#include "server/store/samples.h"

#include "core/base/sizes.h"
#include "server/store/query.h"

enum { CHUNK_VALUES = 8192 };

void samples_add(txn *t, int64_t job, size_t count, size_t n, const double *samples)
{
    const size_t rows = CHUNK_VALUES / n;

    for (size_t first = 0; first < count; first += rows) {
        query(t, "INSERT INTO samples VALUES (?, ?, ?)", "inb", job, first / rows,
              samples + first * n, dlf_min(rows, count - first) * n * sizeof(double));
        query_run(t);
    }
}

bool samples_chunk(txn *t, int64_t job, size_t position, dlf_bytes *out)
{
    query(t, "SELECT bytes FROM samples WHERE job = ? AND position = ?", "in", job, position);
    if (!query_next(t))
        return false;
    query_append_blob(t, 0, out);
    return true;
}

bool samples_exist(txn *t, int64_t job)
{
    query(t, "SELECT 1 FROM samples WHERE job = ? AND position = 0", "i", job);
    return query_next(t);
}

size_t samples_count(txn *t, int64_t job, size_t n)
{
    query(t, "SELECT sum(length(bytes)) FROM samples WHERE job = ?", "i", job);
    return query_next(t) && n ? (size_t)query_integer(t, 0) / (n * sizeof(double)) : 0;
}
