/* A remote job's tasks, as workers and users see them. */
#pragma once

#include "server/definition/definition.h"
#include "server/store/leases.h"

/* What a lease needs of a job, in a form that is quick to read: its "tasks" document. */
json_t *tasks_describe(const definition *d);

/* Grants a lease on lease->job, and returns it as JSON. */
json_t *tasks_lease(txn *t, lease_record *lease, size_t most);

/* One task as a lease has it, given the job's "tasks" document; or NULL. */
json_t *tasks_find(txn *t, json_t *template, int64_t id);

/* What a waiting job waits for. */
json_t *tasks_waiting(txn *t, const job_record *record);

/* What a job's results must look like, and which of their numbers count. It has no observation, and
 * no reduction. */
whole_data tasks_layout(txn *t, const job_record *record, dlf_arena *arena);
