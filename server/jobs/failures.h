/* How a job's simulator has failed. Each kind of failure is kept once, with a count and its latest
 * case, in the job's "failures" document. */
#pragma once

#include "server/store/jobs.h"

/* Start it as {txn, job}. */
typedef struct {
    txn *t;
    int64_t job;
    json_t *template, *kinds;
    const json_t *last_retried;
} failure_log;

/* `invalid` says that the simulation was given up, rather than sent out again. */
void failures_add(failure_log *log, int64_t task, const char *message, bool invalid);

/* Stores what was added, and shows the last failure that will be retried as the job's error. */
void failures_end(failure_log *log);

/* Shows on the job why a worker's request was refused. */
void failures_note_refusal(txn *t, int64_t job, const char *message);

/* The list, which may be empty. */
json_t *failures_of(txn *t, int64_t job);
