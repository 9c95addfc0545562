/* Workers' leases on a remote job's pending simulations.
 *
 * A task is free from its `available_at` on. Leasing and renewing move that to the lease's end, an
 * error moves it to the next try, and returning clears it. So nothing has to happen at expiry, and
 * a restart changes nothing. */
#pragma once

#include "server/store/jobs.h"

enum { VERSION_SIZE = 201, WORKER_NAME_SIZE = 65, MOST_STRAGGLERS = 10 };

/* The version of a worker that names none. Releases up to 0.2.0 stored "" for it, and their client
 * named none, so such a job takes the version of the first worker that has no label of the user's:
 * an unlabelled one, or a client that names its simulator's code. */
#define UNLABELLED "-"
#define CODE_PREFIX "code-"

bool lease_version_fits(const job_simulator *simulator, const char *version);

/* As the API gives it. */
const char *lease_version_shown(const char *version);
json_t *lease_describe_version(const job_simulator *simulator);

/* A job of this simulator that waits for workers of another version; or 0. */
int64_t leases_find_other_version(txn *t, const char *simulator, const char *version);

typedef struct {
    int64_t number, job;
    char id[33], version[VERSION_SIZE];
    char worker[WORKER_NAME_SIZE]; /* or "" */
    bool approximate;              /* which of the job's simulators it is for */
    double seconds, expires_at;
    dlf_bytes tasks; /* int64_t ids, rising; the record owns it */
} lease_record;

typedef struct {
    int64_t id;
    uint32_t seed;
    size_t attempts;
    double issued_at;
    const double *parameters; /* valid during the call */
} task_record;

typedef void task_visitor(void *context, const task_record *task);

/* What those who wait for a simulator's tasks watch. It is never a job's number. */
int64_t leases_topic(const char *simulator);

/* When a task of this simulator and version is next free: perhaps already, or never (infinity). */
double leases_next_task(txn *t, const char *simulator, const char *version);

/* The job with a free task that has gone longest without a lease, or 0. */
int64_t leases_choose_job(txn *t, const char *simulator, const char *version);

/* Stores a lease from the record's id, job, version, simulator and seconds, on up to `most` free
 * tasks. */
void leases_grant(txn *t, lease_record *lease, size_t most, task_visitor *visit, void *context);

/* Fails with DLF_ENOTFOUND. A lease is kept as long as its job, so that late results still count.
 */
void leases_find(txn *t, const char *id, lease_record *out);

bool lease_has_task(const lease_record *lease, int64_t task);

/* These act on the tasks that the lease still holds. The first returns how many those are. */
size_t leases_renew(txn *t, lease_record *lease);
void leases_return(txn *t, const lease_record *lease);
void leases_return_task(txn *t, const lease_record *lease, int64_t task);

/* Sends the task out again after a delay that doubles with each of its errors. False if the lease
 * no longer held it. */
bool leases_fail_task(txn *t, const lease_record *lease, int64_t task);

void leases_visit_task(txn *t, int64_t task, task_visitor *visit, void *context);

/* Gives the job the lease's version if it has none, and takes back other versions' tasks. */
void leases_fix_version(txn *t, const lease_record *lease);

typedef struct {
    size_t queued, leased, retrying, workers;
} task_counts;

/* Whether a worker of the job's simulator holds a task of any job, or has had no time to take one
 * of this job's: none has been free since before `since`. */
bool leases_attended(txn *t, const job_record *record, double since);

/* Counts the job's pending tasks, and visits the oldest that went out and were not given back. */
task_counts leases_survey(txn *t, int64_t job, task_visitor *visit, void *context);
