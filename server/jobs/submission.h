/* A request for a job, checked and made ready to store. */
#pragma once

#include "core/run/derive.h"
#include "server/jobs/job.h"
#include "server/jobs/secrecy.h"

/* The cheap simulations that a job takes from another. */
typedef struct {
    int64_t job;
    size_t count, *rows;
    double *points; /* [count][n], in the borrower's parameters */
} borrowed_rows;

typedef struct {
    const json_t *request;
    const char *user;
    definition *definition;
    job_simulator own, approximate;
    size_t memory;
    secrecy secrecy;
    checker check; /* for what is wrong before there is a definition */

    job_parts *parts; /* of a combined job */
    borrowed_rows borrowed;

    /* Of a derived job. */
    job_record parent;
    dlf_inheritance plan;
    bool same_data; /* whether the core sees the stored simulations as the parent's did */
    dlf_bytes checkpoint;
} submission;

/* Returns the checker that says whether it is usable. Free the submission either way. */
const checker *submission_read(submission *self, store *s, const json_t *request, const char *user);

/* The part of that for a request with "from". */
checker *submission_derive(submission *self, store *s);

/* The part for a definition that takes its cheap simulations from a job. */
void submission_borrow(submission *self, store *s);

/* Stores it inside the caller's transaction. Fills in the record. */
void submission_store(txn *t, const submission *self, const char *idempotency_key,
                      job_record *record);

/* Stores it in the place of a job that has only now got its observation. */
void submission_replace(txn *t, const submission *self, int64_t number);

void submission_free(submission *self);
