/* Workers take tasks, keep them, and give them back. */
#include "server/api/api.h"
#include "server/base/chars.h"
#include "server/base/clock.h"
#include "server/base/crypto.h"
#include "server/jobs/tasks.h"
#include "server/store/shares.h"

#include <math.h>
#include <stdio.h>

enum { DEFAULT_TASKS = 50, DEFAULT_SECONDS = 300 };

typedef struct {
    char simulator[SIMULATOR_NAME_SIZE];
    size_t most;
    double wait;
} lease_wish;

static void read_seconds(checker *c, const field *root, const char *key, double low, double high,
                         double *out)
{
    const field f = field_member(root, key);

    if (f.json && check_number(c, &f, out) && !(*out >= low && *out <= high))
        check_fail(c, &f, "must be from %g to %g seconds, not %g", low, high, *out);
}

static bool read_wish(http_request *request, lease_wish *wish, lease_record *lease)
{
    static const char *const keys[] = {"max", "wait", "seconds", "version", "worker", NULL};
    const field root = field_root(http_json(request));
    const field most = field_member(&root, "max"), version = field_member(&root, "version");
    const field worker = field_member(&root, "worker");
    const char *label = "", *name = "";
    checker c = {0};

    *wish = (lease_wish){.most = DEFAULT_TASKS};
    lease->seconds = DEFAULT_SECONDS;
    if (root.json)
        check_object(&c, &root, keys);
    check_simulator_name(&c, &root, http_path_argument(request));
    if (most.json)
        check_count(&c, &most, 1, LIMIT_LEASE_WISH, &wish->most);
    read_seconds(&c, &root, "wait", 0, LIMIT_WAIT_SECONDS, &wish->wait);
    read_seconds(&c, &root, "seconds", 0.01, LIMIT_LEASE_SECONDS, &lease->seconds);
    if (version.json)
        check_text(&c, &version, VERSION_SIZE - 1, &label);
    if (worker.json)
        check_text(&c, &worker, WORKER_NAME_SIZE - 1, &name);
    chars_copy(lease->worker, sizeof lease->worker, name);
    wish->most = dlf_min(wish->most, LIMIT_LEASE_TASKS);
    chars_copy(lease->version, sizeof lease->version, *label ? label : UNLABELLED);
    snprintf(wish->simulator, sizeof wish->simulator, "%s/%s", http_caller(request)->user,
             http_path_argument(request));
    const bool ok = api_accept(request, &c);

    checker_free(&c);
    return ok;
}

/* Answers, unless another worker has taken the tasks meanwhile. */
static bool try_to_grant(http_request *request, const lease_wish *wish, lease_record *lease)
{
    json_t *json = NULL;
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    lease->job = leases_choose_job(&t, wish->simulator, lease->version);
    if (lease->job && !crypto_random_hex(sizeof lease->id / 2, lease->id))
        txn_fail(&t, DLF_ESTORAGE, "the system gave no random numbers for the lease's id");
    if (lease->job)
        json = tasks_lease(&t, lease, wish->most);
    dlf_bytes_free(&lease->tasks);
    const bool committed = api_end(request, &t);

    if (committed && lease->job) {
        http_answer_json(request, 201, json_incref(json));
        http_add_location(request, "/v1/leases", lease->id);
        api_notify(request, lease->job, false);
    }
    json_decref(json);
    return !committed || lease->job;
}

/* A worker's token cannot read jobs, so it is told of one that waits for another version. */
static void answer_no_tasks(http_request *request, const lease_wish *wish, const char *version)
{
    job_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);
    const int64_t other = leases_find_other_version(&t, wish->simulator, version);

    if (other)
        jobs_get(&t, other, &record);
    if (!api_end(request, &t))
        return;
    http_answer(request, 204, NULL, &(dlf_bytes){0});
    if (other)
        http_add_header(request, "Delfid-Other-Version", record.id);
}

void api_lease_create(http_request *request)
{
    lease_record lease = {0};
    lease_wish wish;
    dlf_error err;

    if (!read_wish(request, &wish, &lease))
        return;
    http_watch(request, leases_topic(wish.simulator), false);
    txn t = txn_read(api_of(request)->store, &err);
    const double delay = leases_next_task(&t, wish.simulator, lease.version) - clock_now();

    if (!api_end(request, &t) || (delay <= 0 && try_to_grant(request, &wish, &lease)))
        return;
    if (!http_wait(request, wish.wait, delay))
        answer_no_tasks(request, &wish, lease.version);
}

void api_find_lease(http_request *request, txn *t, lease_record *lease, job_record *record)
{
    leases_find(t, http_path_argument(request), lease);
    jobs_get(t, lease->job, record);
    const char *simulator = job_simulator_of(record, lease->approximate)->name;

    if (!simulator_belongs_to(simulator, http_caller(request)->user))
        txn_fail(t, DLF_EDENIED, "this lease is of %s, which only its own user's tokens can feed",
                 simulator);
}

void api_lease_renew(http_request *request)
{
    lease_record lease;
    job_record record;
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    api_find_lease(request, &t, &lease, &record);
    const size_t open = job_has_ended(record.state) ? 0 : leases_renew(&t, &lease);

    if (api_end(request, &t))
        http_answer_json(request, 200,
                         json_pack("{s:s, s:o, s:I}", "id", lease.id, "expires_at",
                                   json_of_time(lease.expires_at), "open", (json_int_t)open));
    dlf_bytes_free(&lease.tasks);
}

void api_lease_delete(http_request *request)
{
    lease_record lease;
    job_record record;
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    api_find_lease(request, &t, &lease, &record);
    leases_return(&t, &lease);
    if (api_end(request, &t)) {
        http_answer(request, 204, NULL, &(dlf_bytes){0});
        api_notify(request, leases_topic(job_awaited(&record)->name), true);
        api_notify(request, record.number, false);
    }
    dlf_bytes_free(&lease.tasks);
}
