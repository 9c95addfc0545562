#include "server/store/rounds.h"

#include "server/store/query.h"

void rounds_put(txn *t, int64_t job, size_t round, const json_t *summary, const dlf_bytes *samples)
{
    dlf_bytes text = {0};

    json_write(&text, summary);
    if (text.failed || samples->failed)
        txn_fail_memory(t);
    query(t, "INSERT OR REPLACE INTO rounds VALUES (?, ?, ?, ?)", "inbb", job, round, text.data,
          text.size, samples->data, samples->size);
    query_run(t);
    dlf_bytes_free(&text);
}

json_t *rounds_next(txn *t, int64_t job, size_t *round, dlf_bytes *samples)
{
    query(t,
          "SELECT round, summary, samples FROM rounds WHERE job = ? AND round > ?"
          " ORDER BY round LIMIT 1",
          "in", job, *round);
    if (!query_next(t))
        return NULL;
    *round = (size_t)query_integer(t, 0);
    if (samples) {
        samples->size = 0;
        query_append_blob(t, 2, samples);
    }
    return json_loads(query_text(t, 1), 0, NULL);
}
