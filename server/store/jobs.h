#pragma once

#include "server/base/limits.h"
#include "server/formats/json.h"
#include "server/store/tokens.h"

typedef enum { JOB_QUEUED, JOB_RUNNING, JOB_SUCCEEDED, JOB_FAILED, JOB_CANCELLED } job_state;

extern const char *const job_state_names[JOB_CANCELLED + 1];

static inline bool job_has_ended(job_state state)
{
    return state >= JOB_SUCCEEDED;
}

/* The stage of a failed job that stands for a bundle, until that has been checked. */
#define JOB_IMPORTING "importing"

enum { SIMULATOR_NAME_SIZE = 2 * USER_NAME_SIZE };

typedef struct {
    char stage[24];
    double fraction;
    size_t round;
    double cpu_seconds;
} job_progress;

/* A job's own simulator, or its approximate one. */
typedef struct {
    char name[SIMULATOR_NAME_SIZE]; /* USER/NAME; "" unless it has workers */
    char version[LIMIT_NAME_BYTES + 1];
    bool has_version;
    size_t done, budget; /* of simulations */
} job_simulator;

typedef struct {
    int64_t number; /* rises with each job, and is never reused; `id` is the public name */
    char id[17], parent[17], name[LIMIT_NAME_BYTES + 1], owner[USER_NAME_SIZE];
    job_state state;
    job_progress progress;
    size_t for_compression, for_calibration, n_data, memory, storage;
    job_simulator own, approximate;
    bool waiting, awaits_approximate;
    bool restricted;               /* whether it has readers */
    char guardian[USER_NAME_SIZE]; /* who may change those */
    int64_t blinding;              /* or 0 */
    bool blind;                    /* whether that still holds */
    char verdict[12];              /* "" unless it has succeeded */
    char error[768];
    double created_at, started_at, finished_at, served_at; /* 0 until they happen */
} job_record;

static inline const job_simulator *job_simulator_of(const job_record *record, bool approximate)
{
    return approximate ? &record->approximate : &record->own;
}

/* The one that its pending simulations are for. */
static inline const job_simulator *job_awaited(const job_record *record)
{
    return job_simulator_of(record, record->awaits_approximate);
}

/* Stores a queued job from the record's id, parent, name, owner, sizes and simulators,
 * and fills in the rest. */
void jobs_add(txn *t, job_record *record, const char *idempotency_key);
void jobs_set_secrecy(txn *t, int64_t job, const char *guardian, int64_t blinding);

/* Gives a job that has made its mock the record's sizes, with budgets beyond the calls so far. */
void jobs_resize(txn *t, int64_t job, const job_record *record);

/* Makes an imported job a finished one, with the record's name, size, round and simulators. */
void jobs_adopt(txn *t, const job_record *record, const char *idempotency_key);

void jobs_use_dataset(txn *t, int64_t job, int64_t dataset);

/* The id, name and owner of some of those that the viewer may see. */
json_t *jobs_using_dataset(txn *t, int64_t dataset, size_t most);

/* An object of name: SHA-256, of the datasets that the job uses. */
json_t *jobs_dataset_hashes(txn *t, int64_t job);

/* What finds a job by its id, lists jobs or counts them sees only those that the viewer may. */
bool jobs_look_for(txn *t, const char *id, job_record *out);

/* These fail with DLF_ENOTFOUND. */
void jobs_find(txn *t, const char *id, job_record *out);
void jobs_get(txn *t, int64_t job, job_record *out);

bool jobs_find_by_key(txn *t, const char *owner, const char *idempotency_key, job_record *out);

/* A member that is NULL matches all. `words` is a part of a name, in any case, or of an id. */
typedef struct {
    const char *state, *owner, *verdict, *words;
} job_filter;

/* As the API spells them: a minus sign makes one fall. The first is the default. By state, the
 * jobs that most need attention come first. */
enum { JOB_ORDERS = 10 };
extern const char *const job_order_names[JOB_ORDERS];

/* Sets numbers[most] to the jobs that match, and returns how many. In the default order they are
 * those before the job `cursor`, so that new jobs move no page; in any other, those after so many.
 */
size_t jobs_list(txn *t, const job_filter *filter, size_t order, int64_t cursor, size_t most,
                 int64_t *numbers);

/* Each user's oldest job that has not ended, waits neither for workers nor for storage, and is not
 * among `taken`: numbers, each between two blanks. Open, then call next until it is false. */
void jobs_open_runnable(txn *t, const char *taken);
bool jobs_next_runnable(txn *t, job_record *out);

size_t jobs_count(txn *t, job_state state);
size_t jobs_count_unfinished(txn *t, const char *owner);
size_t jobs_count_without_space(txn *t);
size_t jobs_total_simulations(txn *t);

/* A job fails at its second crash. The first may have been another job's doing. */
void jobs_note_crash(txn *t, int64_t job);

/* Returns how often the job has now run out of memory. */
size_t jobs_note_shortage(txn *t, int64_t job);
void jobs_forget_shortages(txn *t, int64_t job);

/* These fail with DLF_ECONFLICT if the job has ended or is gone, which stops whatever else the
 * transaction would have written for it. The first also marks it as running. */
void jobs_set_progress(txn *t, int64_t job, const job_progress *progress);
void jobs_end(txn *t, int64_t job, job_state state, const char *error);

void jobs_set_verdict(txn *t, int64_t job, const char *verdict);
void jobs_count_simulations(txn *t, int64_t job, size_t added, bool approximate);
void jobs_await(txn *t, int64_t job, bool approximate);

/* A job waits just while it has pending simulations. Each returns whether the job's state changed.
 */
bool jobs_start_waiting(txn *t, int64_t job, double progress_per_result);
bool jobs_stop_waiting(txn *t, int64_t job);

void jobs_note_served(txn *t, int64_t job);
void jobs_note_worker_error(txn *t, int64_t job, const char *message);

void jobs_delete(txn *t, int64_t job);

/* The owner's; or with NULL, everyone's. `awaited` is the simulator that each waits for. */
void jobs_visit_unfinished(txn *t, const char *owner,
                           void (*visit)(void *context, int64_t job, const char *awaited),
                           void *context);
