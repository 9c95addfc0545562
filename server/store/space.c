#include "server/store/space.h"

#include "server/base/limits.h"
#include "server/base/log.h"
#include "server/store/connection.h"
#include "server/store/query.h"

/* Rewriting a database takes twice its size on the disk, and holds up the start. */
static const size_t most_rewritten = (size_t)1 << 30;

size_t space_used(const txn *t)
{
    return t->writing ? t->store->space.measured : t->store->space.committed;
}

/* The charge itself is too small to measure again for. */
static void charge(txn *t, const char *sql, int64_t id)
{
    const int64_t before = (int64_t)space_used(t);

    txn_measure(t);
    const int64_t growth = (int64_t)space_used(t) - before;

    if (!growth)
        return;
    query(t, sql, "ii", growth, id);
    query_run(t);
    t->store->space.changes = sqlite3_total_changes64(t->connection->db);
}

void space_charge_job(txn *t, int64_t job)
{
    charge(t, "UPDATE jobs SET storage = max(storage + ?, 0) WHERE number = ?", job);
}

void space_charge_dataset(txn *t, int64_t dataset)
{
    charge(t, "UPDATE datasets SET storage = max(?, 0) WHERE id = ?", dataset);
}

void space_bequeath(txn *t, int64_t job)
{
    query(t,
          "UPDATE jobs SET storage = storage + 8 * n_data * share FROM (SELECT (SELECT min(o.job)"
          " FROM simulations o INDEXED BY simulations_by_data WHERE o.data_id = s.data_id AND "
          "o.job != ?1) heir,"
          " count(*) share FROM simulations s WHERE s.job = ?1 GROUP BY heir) WHERE number = heir "
          "AND heir > ?1",
          "i", job);
    query_run(t);
}

/* Gives DLF_ELIMIT, with the cause in *why, if so many more bytes would pass a cap. */
static dlf_status find_excess(txn *t, const char *user, double bytes, dlf_error *why)
{
    const double total = (double)space_used(t) + bytes;
    double own = bytes, cap = 0;

    query(t, "SELECT storage," SPACE_CAP("?1") "FROM (SELECT 1) LEFT JOIN users ON name = ?1", "t",
          user);
    if (query_next(t)) {
        own += query_real(t, 0);
        cap = query_real(t, 1);
    }
    if (t->status)
        return DLF_OK;
    if (total > (double)limits[MAX_STORAGE].value)
        return limit_fail(
            why, MAX_STORAGE,
            bytes > 0 ? "with this, and unless jobs or datasets are deleted, the storage in bytes"
                      : "until jobs or datasets are deleted, the storage in bytes",
            total);
    if (own > cap)
        return dlf_fail(
            why, DLF_ELIMIT,
            "%s%s's jobs and datasets take %.0f bytes, past their cap of %.0f; delete some, or ask "
            "an admin for more (delfi cap, or %s)",
            bytes > 0 ? "with this, " : "", user, own, cap, limits[MAX_USER_STORAGE].flag);
    return DLF_OK;
}

void space_require(txn *t, const char *user, double bytes)
{
    dlf_error why;

    if (find_excess(t, user, bytes, &why))
        txn_fail(t, why.code, "%s", why.message);
}

bool space_is_exhausted(txn *t, const char *user, dlf_error *why)
{
    return find_excess(t, user, 0, why) != DLF_OK;
}

space_state space_state_of(txn *t, const char *user)
{
    dlf_error why;

    return (space_state){space_remains(t), !space_is_exhausted(t, user, &why)};
}

size_t space_remains(const txn *t)
{
    return space_used(t) <= limits[MAX_STORAGE].value;
}

dlf_status space_prepare(store *self, dlf_error *err)
{
    txn t = txn_read(self, err);

    self->page_size = query_setting(&t, "PRAGMA page_size");
    const size_t used = query_bytes_used(&t);
    const bool shrinks = query_setting(&t, "PRAGMA auto_vacuum");

    self->space.committed = used;
    if (txn_end(&t) || shrinks)
        return t.status;
    if (used > most_rewritten ||
        sqlite3_exec(self->writer->db, "PRAGMA auto_vacuum = INCREMENTAL; VACUUM", NULL, NULL,
                     NULL) != SQLITE_OK)
        log_line("what is deleted from this database is used again, but does not go back to the "
                 "disk; a backup and a restore would change that");
    return DLF_OK;
}

bool space_release(store *self)
{
    dlf_error err;
    txn t = txn_write_freeing(self, &err);
    const size_t before = query_setting(&t, "PRAGMA freelist_count");

    query_script(&t, "PRAGMA incremental_vacuum(2048)");
    const size_t left = query_setting(&t, "PRAGMA freelist_count");

    if (!txn_end(&t) && left && left < before)
        return true;
    if (before) {
        pthread_mutex_lock(&self->write_lock);
        journal_empty(self);
        pthread_mutex_unlock(&self->write_lock);
    }
    return false;
}
