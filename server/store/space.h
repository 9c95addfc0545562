/* The room that the database takes: who has used it, the caps on it, and its return to the disk. */
#pragma once

#include "server/store/store.h"

/* The bytes of the file that are in use, as they were last measured. That is once in each write. */
size_t space_used(const txn *t);

/* Counts the transaction's growth, since its start or its last charge, against the job's owner. */
void space_charge_job(txn *t, int64_t job);
void space_charge_dataset(txn *t, int64_t dataset);

/* Before a job is deleted: the simulations that it shares pass to the next oldest that has them. */
void space_bequeath(txn *t, int64_t job);

/* Fails with DLF_ELIMIT unless so many more bytes are within the user's cap, and the server's. */
void space_require(txn *t, const char *user, double bytes);

/* Whether either is passed, so that the user's jobs must pause. `why` gets the cause. */
bool space_is_exhausted(txn *t, const char *user, dlf_error *why);

/* Whether there is room left on the server, and for this user. */
typedef struct {
    bool for_all, for_user;
} space_state;

space_state space_state_of(txn *t, const char *user);

/* In SQL, beside the user's row of `users` or its absence. */
#define SPACE_CAP(user) " coalesce(max_storage, usual_cap(" user " IN " ADMINS_NAMES ")) "
#define ADMINS_NAMES "(SELECT user FROM tokens WHERE role = 'admin')"

/* The opposite of space_is_exhausted, for a row of `jobs`. The placeholder is for space_remains. */
#define SPACE_LEFT(remains)                                                                        \
    " " remains " AND NOT EXISTS (SELECT 1 FROM users u WHERE u.name = owner"                      \
    " AND u.storage >" SPACE_CAP("owner") ") "

/* 1 while the whole server is within its limit, and else 0. */
size_t space_remains(const txn *t);

/* Call before the rest. It also lets a database of release 0.1.0 shrink, if that is small enough to
 * be rewritten now. */
dlf_status space_prepare(store *self, dlf_error *err);

/* Gives some free pages back to the disk. True if there are more. */
bool space_release(store *self);
