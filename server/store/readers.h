/* Who may see a job or a dataset. What the viewer may not see is, to them, not there at all. */
#pragma once

#include "server/formats/json.h"
#include "server/store/store.h"

/* Sets the user for whom this thread now finds, lists and counts jobs and datasets. With NULL, as
 * at first, it sees them all. The name is borrowed. */
void readers_view_as(const char *user);
const char *readers_viewer(void);

/* In SQL, for a row of `jobs` or `datasets`. The placeholder is for the viewer. */
#define VISIBLE(viewer)                                                                            \
    " (" viewer " IS NULL OR readers IS NULL OR owner = " viewer                                   \
    " OR instr(readers, ' ' || " viewer " || ' ')) "

/* A set of readers is an object whose keys are their names. NULL stands for everyone. */
json_t *readers_of_job(txn *t, int64_t job);
json_t *readers_of_dataset(txn *t, int64_t dataset);

/* As the API shows a set, which this steals: a list, or null. */
json_t *readers_describe(json_t *readers);

/* The first also sets the jobs that descend from this one, and had the same readers. */
void readers_set_job(txn *t, int64_t job, const json_t *readers);
void readers_set_dataset(txn *t, int64_t dataset, const json_t *readers);

/* The bytes of the jobs and datasets that the viewer may not see. */
size_t readers_hidden_storage(txn *t);
