#include "server/store/blindings.h"

#include "server/base/clock.h"
#include "server/store/query.h"

#include <math.h>

int64_t blindings_add(txn *t, const char *owner, size_t count, const int64_t *sources)
{
    query(t, "INSERT INTO blindings (owner) VALUES (?) RETURNING id", "t", owner);
    const int64_t id = query_next(t) ? query_integer(t, 0) : 0;

    query_run(t);
    for (size_t k = 0; k < count; k++) {
        query(t, "INSERT INTO blinding_sources VALUES (?, ?)", "ii", id, sources[k]);
        query_run(t);
    }
    return id;
}

void blindings_get(txn *t, int64_t id, blinding_record *out)
{
    *out = (blinding_record){0};
    query(t,
          "SELECT owner, unblinded_by, unblinded_at, EXISTS (SELECT 1 FROM blinding_sources"
          " JOIN blindings ON id = source WHERE blinding = ?1 AND unblinded_at IS NULL)"
          " FROM blindings WHERE id = ?1",
          "i", id);
    if (!query_next(t))
        return;
    query_copy_text(t, 0, out->owner, sizeof out->owner);
    query_copy_text(t, 1, out->lifted_by, sizeof out->lifted_by);
    out->lifted_at = query_real(t, 2);
    out->awaits_source = query_integer(t, 3);
}

void blindings_lift(txn *t, int64_t id, const char *user)
{
    query(t,
          "UPDATE blindings SET unblinded_by = ?, unblinded_at = ?"
          " WHERE id = ? AND unblinded_at IS NULL",
          "tri", user, clock_now(), id);
    query_run(t);
}

bool blindings_hold(txn *t, int64_t job)
{
    query(t,
          "SELECT 1 FROM jobs JOIN blindings b ON b.id = blinding"
          " WHERE number = ? AND unblinded_at IS NULL",
          "i", job);
    return query_next(t);
}

void blindings_offer_offset(txn *t, int64_t job, const char *parameter, double offset)
{
    query(t, "INSERT OR IGNORE INTO blind_offsets SELECT blinding, ?, ? FROM jobs WHERE number = ?",
          "tri", parameter, offset, job);
    query_run(t);
}

double blindings_offset(txn *t, int64_t job, const char *parameter)
{
    query(t,
          "SELECT amount FROM jobs JOIN blind_offsets USING (blinding)"
          " WHERE number = ? AND parameter = ?",
          "it", job, parameter);
    return query_next(t) ? query_real(t, 0) : NAN;
}
