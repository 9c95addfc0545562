/* The secrets of blind jobs. */
#pragma once

#include "server/store/tokens.h"

typedef struct {
    char owner[USER_NAME_SIZE], lifted_by[USER_NAME_SIZE];
    double lifted_at; /* 0 while it holds */
    bool awaits_source;
} blinding_record;

/* Returns the id of a new one, which cannot be lifted before sources[count] are. */
int64_t blindings_add(txn *t, const char *owner, size_t count, const int64_t *sources);
void blindings_get(txn *t, int64_t id, blinding_record *out);
void blindings_lift(txn *t, int64_t id, const char *user);

/* Whether the job has a blinding that still holds. */
bool blindings_hold(txn *t, int64_t job);

/* Of the job's blinding. A parameter keeps the first offset that it is given, and has NaN until
 * then. */
void blindings_offer_offset(txn *t, int64_t job, const char *parameter, double offset);
double blindings_offset(txn *t, int64_t job, const char *parameter);
