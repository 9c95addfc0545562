/* Sequential DELFI as a state machine.
 *
 * A run never calls a simulator and never waits. Each step does a bounded piece of computing, or
 * names new rows to simulate; the caller tells it their results when it has them. Cancelling,
 * progress, sharing threads and saving all happen between steps. One thread drives a run at a time;
 * functions that take it as const may be called from many. */
#ifndef DLF_RUN_RUN_H
#define DLF_RUN_RUN_H

#include "core/check/calibration.h"
#include "core/check/errors.h"
#include "core/run/problem.h"
#include "core/run/rows.h"
#include "core/sample/convergence.h"
#include "core/score/compression.h"

/* Checkpoints store these: append. */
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

typedef enum {
    DLF_WORKED,     /* step again */
    DLF_CHECKPOINT, /* the run may be saved now; it may also have new, pending rows */
    DLF_WAITING,    /* it can do nothing until it has been told every pending row */
    DLF_DONE,       /* the outcome is ready, and the run may be saved */
} dlf_event;

typedef struct {
    size_t simulations; /* made for training by the end of the round */
    dlf_losses losses;  /* NaN if too few of them were valid to train on */
} dlf_round;

typedef struct {
    const char *code;
    char message[768];
} dlf_warning;

enum { DLF_MOST_WARNINGS = 12, DLF_PREVIEW_SAMPLES = 512 };

typedef struct {
    size_t count;
    const double *samples; /* [count][prior->n], values */
    /* How far other seeds would move each parameter's mean and sd. */
    dlf_moment_errors errors[DLF_MAX_PARAMETERS];
} dlf_posterior;

/* Each is the chance of a worse fit if all is well, or NaN if it could not be tested. */
typedef struct {
    double likelihood;      /* to the held-out rows... */
    size_t held_out;        /* ...of which this many were tested */
    double summaries, data; /* of the observation to the simulator */
} dlf_p_values;

typedef struct {
    dlf_posterior posterior;
    bool joint; /* whether the nuisances were sampled with theta, not recovered afterwards */
    dlf_convergence convergence;
    dlf_p_values p_values;
    const dlf_calibration *calibration; /* NULL if there were no mocks */
    size_t n_warnings;
    dlf_warning warnings[DLF_MOST_WARNINGS];
} dlf_outcome;

typedef struct dlf_run dlf_run;

/* Gives back the data[n_data] of a valid row that a simulator made. It is called only within a
 * step, on the thread that drives the run. */
typedef struct {
    dlf_status (*read)(void *context, size_t row, double *data, dlf_error *err);
    void *context;
} dlf_data_reader;

dlf_status dlf_run_create(const dlf_problem *problem, dlf_data_reader reader, dlf_run **out,
                          dlf_error *err);
void dlf_run_free(dlf_run *run);

/* After an error, the run can only be freed. */
dlf_status dlf_run_step(dlf_run *run, dlf_executor *executor, dlf_event *event, dlf_error *err);

const dlf_rows *dlf_run_rows(const dlf_run *run);

/* Whether a row is to be told its data, which is so while a score is estimated; or their digest.
 * Once there is a score, the rows that made it are pending again, for their digests. */
bool dlf_run_wants_data(const dlf_run *run);

/* Turns a simulation's finite data into their digest. False if that is not finite. */
size_t dlf_run_digest_work_len(const dlf_run *run);
bool dlf_run_digest(const dlf_run *run, const double *data, double *digest, double *work);

/* Gives a pending row what it wants; NULL marks it invalid. Its first result is the one that
 * counts. */
void dlf_run_tell(dlf_run *run, size_t row, const double *values);

dlf_stage dlf_run_stage(const dlf_run *run);
size_t dlf_run_round(const dlf_run *run); /* the present one, from 0 */
double dlf_run_progress(const dlf_run *run);
double dlf_run_progress_per_row(const dlf_run *run);

/* The rounds that have ended: [dlf_run_round]. */
const dlf_round *dlf_run_rounds(const dlf_run *run);

/* A few samples of theta as the latest of those left it; or NULL. A checkpoint follows each new
 * preview, but does not hold it. */
const dlf_posterior *dlf_run_preview(const dlf_run *run);

/* NULL until the run has one. */
const dlf_compression *dlf_run_compression(const dlf_run *run);
const dlf_estimate_notes *dlf_run_estimate_notes(const dlf_run *run);
const dlf_outcome *dlf_run_outcome(const dlf_run *run);

/* Of a finished or restored run: log_likelihood[count] at theta[count][n_theta] (values), with the
 * nuisances marginalised. DELFI's is that of the standardised summaries. */
dlf_status dlf_run_evaluate(const dlf_run *run, size_t count, const double *theta,
                            double *log_likelihood, dlf_error *err);

/* A checkpoint holds all but the rows, which the caller keeps. To resume: create, load, then give
 * back each row's parameters and tell its result. The run then ends as it would have unbroken. */
dlf_status dlf_run_save(dlf_run *run, dlf_bytes *out, dlf_error *err);
dlf_status dlf_run_load(dlf_run *run, const void *checkpoint, size_t size, dlf_error *err);
void dlf_run_restore_row(dlf_run *run, size_t row, const double *parameters, uint32_t seed);

#endif
