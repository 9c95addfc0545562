#include "server/api/api.h"
#include "server/formats/yaml.h"
#include "server/jobs/submission.h"
#include "server/jobs/verdict.h"
#include "server/store/documents.h"

#include <stdio.h>
#include <string.h>

enum { DEFAULT_PAGE = 100, LARGEST_PAGE = 1000 };

/* The definition may be large, so it goes out as it is stored. */
bool api_answer_with_job(http_request *request, txn *t, unsigned status, job_record *record)
{
    static const char key[] = ",\"definition\":";
    dlf_bytes body = {0};

    api_write_status(api_of(request), t, record, &body);
    dlf_bytes_append(&body, key, strlen(key));
    if (!documents_get(t, record->number, "settled", &body))
        documents_get(t, record->number, "definition", &body);
    dlf_bytes_append(&body, "}\n", 2);
    return api_end_with(request, t, status, "application/json", &body);
}

/* Whether the key has been used before; if it was for another request, this fails too. */
static bool is_repeat(http_request *request, txn *t, const char *key, job_record *record)
{
    if (!key || !jobs_find_by_key(t, http_caller(request)->user, key, record))
        return false;
    json_t *first = documents_get_json(t, record->number, "request");
    json_t *again = json_as_stored(http_json(request));

    if (!json_equal(first, again))
        txn_fail(t, DLF_ECONFLICT,
                 "this Idempotency-Key made job %s, from another definition; use a new key",
                 record->id);
    json_decref(first);
    json_decref(again);
    return true;
}

void api_job_create(http_request *request)
{
    const api_context *api = api_of(request);
    const char *key = NULL;
    job_record record = {0};
    dlf_error err;

    if (!api_read_key(request, &key))
        return;
    submission s;

    if (api_accept(request, submission_read(&s, api->store, http_json(request),
                                            http_caller(request)->user))) {
        txn t = txn_write(api->store, &err);

        if (!is_repeat(request, &t, key, &record))
            submission_store(&t, &s, key, &record);
        if (api_answer_with_job(request, &t, 201, &record))
            http_add_location(request, "/v1/jobs", record.id);
    }
    submission_free(&s);
    scheduler_wake(api->scheduler);
}

static void answer_with_verdict(http_request *request, bool parsed, json_t *errors)
{
    http_answer_json(request, 200,
                     json_pack("{s:b, s:b, s:o}", "valid", json_array_size(errors) == 0, "parsed",
                               parsed, "errors", errors));
}

/* A text that is being typed is often not JSON, so here that too is a finding and not a failure. */
void api_job_validate(http_request *request)
{
    size_t size = 0;
    const char *text = http_body(request, &size);
    dlf_error err;
    json_t *json = json_or_yaml_read(text, size, &err);
    submission s;

    if (!json) {
        answer_with_verdict(
            request, false,
            json_pack("[{s:s, s:o}]", "pointer", "", "detail", json_of_text(err.message)));
        return;
    }
    const checker *c =
        submission_read(&s, api_of(request)->store, json, http_caller(request)->user);

    if (c->cause.code && json_array_size(c->errors) == 0)
        http_fail(request, &c->cause);
    else
        answer_with_verdict(request, true, c->errors ? json_incref(c->errors) : json_array());
    submission_free(&s);
    json_decref(json);
}

void api_job_list(http_request *request)
{
    size_t state = DLF_COUNT(job_state_names), verdict = VERDICTS, order = 0;
    double limit = DEFAULT_PAGE;
    int64_t numbers[LARGEST_PAGE + 1];
    job_record record;
    dlf_error err;

    if (!http_query_choice(request, "sort", job_order_names, JOB_ORDERS, &order))
        return;
    double cursor = order ? 0 : 0x1p53;

    if (!http_query_number(request, "limit", 1, LARGEST_PAGE, true, &limit) ||
        !http_query_number(request, "cursor", 0, 0x1p53, true, &cursor) ||
        !http_query_choice(request, "state", job_state_names, state, &state) ||
        !http_query_choice(request, "verdict", verdict_names, VERDICTS, &verdict))
        return;
    const job_filter wanted = {.state = state < DLF_COUNT(job_state_names) ? job_state_names[state]
                                                                           : NULL,
                               .owner = http_query(request, "owner"),
                               .verdict = verdict < VERDICTS ? verdict_names[verdict] : NULL,
                               .words = http_query(request, "name")};
    dlf_bytes body = {0};
    txn t = txn_read(api_of(request)->store, &err);
    const size_t page = (size_t)limit,
                 found = jobs_list(&t, &wanted, order, (int64_t)cursor, page + 1, numbers);

    dlf_bytes_print(&body, "{\"jobs\":[");
    for (size_t k = 0; k < dlf_min(found, page); k++) {
        dlf_bytes_append(&body, ",", k > 0);
        jobs_get(&t, numbers[k], &record);
        api_write_status(api_of(request), &t, &record, &body);
        dlf_bytes_append(&body, "}", 1);
    }
    if (found > page)
        dlf_bytes_print(&body, "],\"next\":\"%.0f\"}\n",
                        order ? cursor + limit : (double)numbers[page - 1]);
    else
        dlf_bytes_print(&body, "],\"next\":null}\n");
    api_end_with(request, &t, 200, "application/json", &body);
}

void api_job_get(http_request *request)
{
    double seconds = 0;
    job_record record;
    dlf_error err;

    if (!http_query_number(request, "wait", 0, LIMIT_WAIT_SECONDS, false, &seconds))
        return;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    if (seconds > 0 && !t.status && !job_has_ended(record.state)) {
        /* Look again, in a new snapshot, now that no change can slip by. */
        http_watch(request, record.number, false);
        txn_end(&t);
        t = txn_read(t.store, &err);
        api_find_job_even_blind(request, &t, &record);
        if (!t.status && !job_has_ended(record.state) && http_wait(request, seconds, seconds)) {
            txn_end(&t);
            return;
        }
    }
    api_answer_with_job(request, &t, 200, &record);
}

void api_job_cancel(http_request *request)
{
    job_record record;
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    api_require_owner(request, &t, record.owner, "job");
    if (!job_has_ended(record.state))
        jobs_end(&t, record.number, JOB_CANCELLED, NULL);
    else if (record.state != JOB_CANCELLED)
        txn_fail(&t, DLF_ECONFLICT, "the job has already %s", job_state_names[record.state]);
    jobs_get(&t, record.number, &record);
    if (api_answer_with_job(request, &t, 200, &record))
        scheduler_drop(api_of(request)->scheduler, record.number);
}

void api_job_delete(http_request *request)
{
    job_record record;
    dlf_error err;
    txn t = txn_write_freeing(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    api_require_owner(request, &t, record.owner, "job");
    const space_state before = space_state_of(&t, record.owner);

    jobs_delete(&t, record.number);
    if (!api_end_freeing(request, &t, record.owner, before))
        return;
    scheduler_drop(api_of(request)->scheduler, record.number);
    api_answer_deleted(request);
}
