/* One file that holds a finished job. It is a stored format, so every later release must open it.
 * docs/architecture.md has its layout. */
#pragma once

#include "server/store/jobs.h"

#define BUNDLE_OPENING "delfid bundle 1\n"

/* The documents that it takes of a job, and of each part of a combined one. Ends with NULL. */
extern const char *const bundle_documents[];

void bundle_write(txn *t, const job_record *record, bool with_simulations, dlf_bytes *out);

/* Checks the file, and stores it as a finished job of this user's. If that fails, nothing is left.
 * With a `key` that imported the same file before, it gives that job. */
dlf_status bundle_import(store *s, const char *file, size_t size, const char *user, const char *key,
                         const json_t *readers, job_record *out, dlf_error *err);
