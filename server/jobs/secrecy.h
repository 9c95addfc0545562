/* What a new job takes on from the jobs and datasets that it is made from: their readers and their
 * blinding. */
#pragma once

#include "server/definition/definition.h"
#include "server/store/jobs.h"

typedef struct {
    json_t *readers;               /* NULL for everyone */
    char guardian[USER_NAME_SIZE]; /* who may change those; "" for the admins alone */
    bool blind;
    size_t n_blindings;                            /* of its sources, that still hold */
    int64_t blindings[DLF_MOST_PARTS + 2], lifted; /* the second is its parent's, or 0 */
} secrecy;

/* Reads the request's "readers" and "blind" against its sources, and adds any errors to the
 * checker, which has the datasets that were read. The caller frees out->readers. */
void secrecy_read(secrecy *out, store *s, const json_t *request, const char *user, checker *c);

/* Gives the stored job its readers and its blinding. */
void secrecy_store(txn *t, const secrecy *self, const job_record *record);
