/* An analysis as a state machine.
 *
 * A run never calls a simulator and never waits. Each step does a bounded piece of computing, or
 * names new rows to simulate; the caller tells it their results when it has them. Cancelling,
 * progress, sharing threads and saving all happen between steps. One thread drives a run at a time;
 * functions that take it as const may be called from many. */
#pragma once

#include "core/check/check.h"
#include "core/check/contamination.h"

typedef enum {
    DLF_COMPRESSING,
    DLF_PROPOSING,
    DLF_SIMULATING,
    DLF_TRAINING,
    DLF_CALIBRATING,
    DLF_SAMPLING,
    DLF_RECOVERING_NUISANCES,
    DLF_CHECKING,
    DLF_FINISHED,
} dlf_stage;

/* As the API and checkpoints spell them. */
extern const char *const dlf_stage_names[DLF_FINISHED + 1];

typedef enum {
    DLF_WORKED,     /* step again */
    DLF_CHECKPOINT, /* the run may be saved now; it may also have new, pending rows */
    DLF_WAITING,    /* it can do nothing until it has been told every pending row */
    DLF_ENTRIES,    /* a chunk of its catalogue is ready, for the caller to keep */
    DLF_DONE,       /* the outcome is ready, and the run may be saved */
} dlf_event;

typedef struct {
    size_t simulations; /* made for training by the end of the round */
    dlf_losses losses;
} dlf_round;

typedef struct {
    dlf_posterior posterior; /* it has no samples if the problem is unobserved */
    dlf_catalogue_tally tally;
    dlf_findings findings;
    dlf_contamination contamination;
} dlf_outcome;

typedef struct dlf_run dlf_run;

dlf_status dlf_run_create(const dlf_problem *problem, dlf_data_reader reader, dlf_run **out,
                          dlf_error *err);
void dlf_run_free(dlf_run *run);

/* After an error, the run can only be freed. */
dlf_status dlf_run_step(dlf_run *run, dlf_executor *executor, dlf_event *event, dlf_error *err);

/* Its caller tells these their results: with their digests, if there is a digester. The rows that
 * made the summary are then pending again, for theirs. */
dlf_rows *dlf_run_rows(dlf_run *run);

/* The summary that is to digest the pending rows; or NULL if they need no digests. */
const dlf_summary *dlf_run_digester(const dlf_run *run);

/* NULL until the run has one. */
const dlf_summary *dlf_run_summary(const dlf_run *run);
const dlf_origin *dlf_run_origin(const dlf_run *run);
const dlf_outcome *dlf_run_outcome(const dlf_run *run);

/* As it now stands: the compression and the budget may have changed, if the first gave way. */
const dlf_problem *dlf_run_problem(const dlf_run *run);

dlf_method *dlf_run_method(dlf_run *run);
dlf_stage dlf_run_stage(const dlf_run *run);
size_t dlf_run_round(const dlf_run *run); /* the present one, from 0 */
double dlf_run_progress(const dlf_run *run);
double dlf_run_progress_per_row(const dlf_run *run);

/* The rounds that have ended: [dlf_run_round]. */
const dlf_round *dlf_run_rounds(const dlf_run *run);

/* A few samples of theta as the latest of those left it; or NULL. A checkpoint follows each new
 * preview, but does not hold it. */
const dlf_posterior *dlf_run_preview(const dlf_run *run);

/* After DLF_ENTRIES: [*count][dlf_entry_size], of which the first is the catalogue's *first. */
const double *dlf_run_entries(const dlf_run *run, size_t *first, size_t *count);

/* Gives a loaded run back the next of the chunks that its caller has kept. False if it is not one.
 */
bool dlf_run_restore_entries(dlf_run *run, size_t count, const double *entries);

/* A checkpoint holds all but the rows, which the caller keeps. To resume: create, load, then
 * restore each row and tell its result. The run then ends as it would have unbroken. */
dlf_status dlf_run_save(dlf_run *run, dlf_bytes *out, dlf_error *err);
dlf_status dlf_run_load(dlf_run *run, const void *checkpoint, size_t size, dlf_error *err);

/* For a stored run, before its rows are restored. If it has yet to learn with a compression that
 * only an earlier release fitted, it goes on with today's. False if out of memory. */
bool dlf_run_renew(dlf_run *run);
