/* The routes, and what their handlers share. Each resource has a file. */
#pragma once

#include "server/definition/check.h"
#include "server/http/http.h"
#include "server/jobs/scheduler.h"
#include "server/store/datasets.h"
#include "server/store/leases.h"
#include "server/store/space.h"

typedef struct {
    store *store;
    scheduler *scheduler;
    bool no_auth;
    _Atomic size_t evaluated; /* points, so far */
} api_context;

/* Who may use a route: a bit for each role. */
enum {
    ANYONE = 0, /* with no token */
    ADMINS = 1 << ROLE_ADMIN,
    MEMBERS = ADMINS | 1 << ROLE_MEMBER,
    READERS = MEMBERS | 1 << ROLE_VIEWER,
    WORKERS = MEMBERS | 1 << ROLE_WORKER,
};

extern const http_route api_routes[];

void api_admit(http_request *request, const http_route *route);
void api_serve(http_request *request, const http_route *route);

/* Until readers_view_as(NULL), this thread finds only what the caller may read. */
void api_view_as_caller(http_request *request);
bool api_still_admitted(const http_request *request);

void api_dashboard(http_request *request);
void api_dashboard_file(http_request *request);

void api_health(http_request *request);
void api_openapi(http_request *request);
void api_models(http_request *request);
void api_metrics(http_request *request);
void api_predict(http_request *request);

void api_identity(http_request *request);
void api_token_create(http_request *request);
void api_token_list(http_request *request);
void api_token_delete(http_request *request);

void api_user_list(http_request *request);
void api_user_put(http_request *request);
void api_user_delete(http_request *request);

void api_dataset_list(http_request *request);
void api_dataset_put(http_request *request);
void api_dataset_get(http_request *request);
void api_dataset_file(http_request *request);
void api_dataset_delete(http_request *request);
void api_dataset_readers(http_request *request);

void api_job_create(http_request *request);
void api_job_validate(http_request *request);
void api_job_list(http_request *request);
void api_job_get(http_request *request);
void api_job_cancel(http_request *request);
void api_job_delete(http_request *request);
void api_job_events(http_request *request);
void api_job_unblind(http_request *request);
void api_job_readers(http_request *request);

void api_job_result(http_request *request);
void api_job_compression(http_request *request);
void api_job_rounds(http_request *request);
void api_job_samples(http_request *request);
void api_job_posteriors(http_request *request);
void api_job_simulations(http_request *request);
void api_job_likelihood(http_request *request);
void api_job_evaluate(http_request *request);

void api_bundle_get(http_request *request);
void api_bundle_import(http_request *request);

void api_plot_corner(http_request *request);
void api_plot_convergence(http_request *request);
void api_plot_coverage(http_request *request);
void api_plot_estimates(http_request *request);
void api_plot_intervals(http_request *request);
void api_plot_fit(http_request *request);

void api_simulator_list(http_request *request);
void api_simulator_share(http_request *request);
void api_lease_create(http_request *request);
void api_lease_renew(http_request *request);
void api_lease_delete(http_request *request);
void api_lease_results(http_request *request);

static inline void api_notify(const http_request *request, int64_t topic, bool major)
{
    http_notify(http_server_of(request), topic, major);
}

static inline api_context *api_of(const http_request *request)
{
    return http_context(request);
}

/* Ends a transaction. If it failed, answers with its error and returns false. */
bool api_end(http_request *request, txn *t);

/* The same, but answers with the body or the value otherwise. These steal it. */
bool api_end_with(http_request *request, txn *t, unsigned status, const char *type,
                  dlf_bytes *body);
bool api_end_with_json(http_request *request, txn *t, unsigned status, json_t *value);

/* As api_end. If that has made room where there was none, it wakes those who were held up. */
bool api_end_freeing(http_request *request, txn *t, const char *user, space_state before);

/* Gives the room of what was deleted back to the disk, and answers 204. */
void api_answer_deleted(http_request *request);

/* If the checker found anything, answers with it and returns false. */
bool api_accept(http_request *request, const checker *c);

/* Fails the transaction unless the caller is the owner, or an admin. */
void api_require_owner(http_request *request, txn *t, const char *owner, const char *what);

/* The request's token, or NULL. */
const char *api_bearer(const http_request *request);

/* Reads the Idempotency-Key, which is NULL if absent; or answers 400. */
bool api_read_key(http_request *request, const char **key);

/* The items of a list between commas. NULL if out of memory. */
json_t *api_split(const char *text);

/* Reads ?readers= as a set, which the caller frees, or as NULL; or answers 422. */
bool api_query_readers(http_request *request, json_t **readers);

void api_find_dataset(http_request *request, txn *t, dataset_record *record);

/* Uses up the record's layout. */
json_t *api_describe_dataset(txn *t, dataset_record *record);

/* These find the job that the path names. The first refuses a blind one, so a route shows nothing
 * of such a job until it has been made to hide the true values. */
void api_find_job(http_request *request, txn *t, job_record *record);
void api_find_job_even_blind(http_request *request, txn *t, job_record *record);

/* Finds those of ?compare=, which must share the first's offsets. Returns how many, with the first.
 */
size_t api_find_compared(http_request *request, txn *t, size_t most, job_record *records);

/* For the job and those of ?compare=: a list of {"name", "result"}. */
json_t *api_compare_results(http_request *request, txn *t, const job_record *record);

/* Ends the transaction, and answers with the job and its definition. False if it failed. */
bool api_answer_with_job(http_request *request, txn *t, unsigned status, job_record *record);

void api_require_result(txn *t, const job_record *record);

/* Also that the result has a posterior of its own. */
void api_require_posterior(txn *t, const job_record *record);

/* Answers that a job which learned its posterior has no likelihood. */
void api_refuse_amortised(http_request *request);

/* Finds the lease that the path names, and its job; it must be of the caller's own simulator. The
 * caller frees the lease's tasks. */
void api_find_lease(http_request *request, txn *t, lease_record *lease, job_record *record);

/* A job as the API shows it, with its latest progress but without its definition. The caller adds
 * the closing brace. */
void api_write_status(const api_context *api, txn *t, job_record *record, dlf_bytes *out);

typedef enum { FORMAT_JSON, FORMAT_CSV, FORMAT_NPY, FORMAT_GETDIST } api_format;

/* Reads ?format=, of those up to `last`; or answers 400. */
bool api_query_format(http_request *request, api_format last, api_format *format);
bool api_query_flag(http_request *request, const char *name, bool *out);

/* Answers with a job's table as a stream; as a file named after `what`, unless it is JSON. */
void api_answer_table(http_request *request, const job_record *record, const char *what,
                      api_format format, http_stream *stream);
