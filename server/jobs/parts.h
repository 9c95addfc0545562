/* The jobs that a combined job multiplies. It keeps its own copy of what each needs to open, as
 * documents named "partK/...", so that deleting one never breaks it. */
#pragma once

#include "server/definition/models.h"

/* Where a part's documents are: a finished job's own, or the copy that a combined job has. */
typedef struct {
    int64_t job;
    char prefix[16]; /* "" or "partK/" */
    bool foreign;    /* as job_open_foreign has it */
} part_source;

/* Of the jobs that a request's model names. A combined job stands for its parts. Returns how many,
 * or 0 with an error. */
size_t parts_find(checker *c, const field *jobs, part_source sources[DLF_MOST_PARTS]);

/* Those that a stored job has; 0 unless it is combined. */
size_t parts_kept(txn *t, int64_t job, part_source sources[DLF_MOST_PARTS]);

/* {"job", "posterior", "warnings", "rows"}: its id, its marginals, and what it said against itself;
 * and, in order, the theta of some of its training rows. Its problem is needed unless it is a copy.
 */
json_t *parts_describe(txn *t, const part_source *source, const dlf_problem *problem);

/* Makes that copy, as part k of a new job. */
void parts_copy(txn *t, const part_source *source, const json_t *about, int64_t job, size_t k);
