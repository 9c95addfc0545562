#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/definition/users.h"
#include "server/jobs/blind.h"
#include "server/jobs/layers.h"
#include "server/store/samples.h"

#include <stdio.h>
#include <string.h>

static const char *const format_names[] = {"json", "csv", "npy", "getdist"};

bool api_end(http_request *request, txn *t)
{
    if (txn_end(t) == DLF_OK)
        return true;
    http_fail(request, t->err);
    return false;
}

bool api_end_with(http_request *request, txn *t, unsigned status, const char *type, dlf_bytes *body)
{
    const bool committed = api_end(request, t);

    if (committed)
        http_answer(request, status, type, body);
    dlf_bytes_free(body);
    return committed;
}

bool api_end_with_json(http_request *request, txn *t, unsigned status, json_t *value)
{
    const bool committed = api_end(request, t);

    if (committed)
        http_answer_json(request, status, json_incref(value));
    json_decref(value);
    return committed;
}

bool api_accept(http_request *request, const checker *c)
{
    const size_t count = json_array_size(c->errors);
    const unsigned status = c->cause.code == DLF_ELIMIT ? 413 : 422;

    if (c->cause.code == DLF_OK)
        return true;
    if (c->cause.code != DLF_EINVAL && c->cause.code != DLF_ELIMIT)
        http_fail(request, &c->cause);
    else if (count > 1)
        http_problem(request, status, c->errors, "%s (and %zu more, listed in \"errors\")",
                     c->cause.message, count - 1);
    else
        http_problem(request, status, c->errors, "%s", c->cause.message);
    return false;
}

bool api_read_key(http_request *request, const char **key)
{
    *key = http_header(request, "Idempotency-Key");
    if (!*key || (**key && strlen(*key) <= LIMIT_KEY_BYTES))
        return true;
    http_problem(request, 400, NULL, "an Idempotency-Key has 1 to %d characters", LIMIT_KEY_BYTES);
    return false;
}

json_t *api_split(const char *text)
{
    json_t *list = json_array();

    for (size_t length = 0; *(text += strspn(text, ",")); text += length) {
        char item[256];

        length = strcspn(text, ",");
        snprintf(item, sizeof item, "%.*s", (int)dlf_min(length, sizeof item), text);
        json_array_append_new(list, json_of_text(item));
    }
    return list;
}

bool api_query_readers(http_request *request, json_t **readers)
{
    const char *names = http_query(request, "readers");
    json_t *list = names ? api_split(names) : NULL;
    const field f = field_root(list);
    checker c = {0};

    *readers = NULL;
    if (names && check_memory(&c, list))
        check_readers(&c, &f, http_caller(request)->user, readers);
    const bool ok = api_accept(request, &c);

    if (!ok)
        json_decref(*readers);
    checker_free(&c);
    json_decref(list);
    return ok;
}

static void find_masked(txn *t, const char *id, job_record *record)
{
    jobs_find(t, id, record);
    if (record->blind)
        blind_text(record->error, sizeof record->error);
}

void api_find_job_even_blind(http_request *request, txn *t, job_record *record)
{
    find_masked(t, http_path_argument(request), record);
}

void api_find_job(http_request *request, txn *t, job_record *record)
{
    api_find_job_even_blind(request, t, record);
    if (record->blind)
        txn_fail(t, DLF_ECONFLICT,
                 "job %s is blind, and this would show its true values; POST "
                 "/v1/jobs/%s/unblinding once the analysis is frozen",
                 record->id, record->id);
}

size_t api_find_compared(http_request *request, txn *t, size_t most, job_record *records)
{
    const char *text = http_query(request, "compare");
    json_t *ids = api_split(text ? text : "");
    size_t count = 1;

    if (json_array_size(ids) >= most)
        txn_fail(t, DLF_ELIMIT, "this compares at most %zu other jobs", most - 1);
    for (; !t->status && count <= json_array_size(ids); count++) {
        job_record *other = records + count;

        find_masked(t, json_string_value(json_array_get(ids, count - 1)), other);
        if ((other->blind ? other->blinding : 0) != (records->blind ? records->blinding : 0))
            txn_fail(t, DLF_ECONFLICT,
                     "jobs %s and %s do not share their blinding, so their values cannot be "
                     "compared",
                     records->id, other->id);
    }
    json_decref(ids);
    return count;
}

json_t *api_compare_results(http_request *request, txn *t, const job_record *record)
{
    enum { MOST_COMPARED = 50 };

    DLF_SCRATCH(arena);
    job_record *all = DLF_NEW(&arena, job_record, MOST_COMPARED);
    json_t *list = json_array();

    if (!all) {
        t->status = t->status ? t->status : dlf_fail_memory(t->err);
        return list;
    }
    *all = *record;
    for (size_t k = 0, count = api_find_compared(request, t, MOST_COMPARED, all); k < count; k++) {
        char name[LAYER_NAME_SIZE];

        api_require_posterior(t, all + k);
        layers_name_job(all, count, k, name);
        json_array_append_new(list, json_pack("{s:o, s:o*}", "name", json_of_text(name), "result",
                                              blind_result(t, all + k)));
    }
    return list;
}

void api_require_result(txn *t, const job_record *record)
{
    if (record->state == JOB_FAILED)
        txn_fail(t, DLF_ECONFLICT, "job %s has no result, as it failed: %s", record->id,
                 record->error);
    else if (record->state == JOB_CANCELLED)
        txn_fail(t, DLF_ECONFLICT, "job %s has no result, as it was cancelled", record->id);
    else if (record->state != JOB_SUCCEEDED)
        txn_fail(t, DLF_ECONFLICT, "the job is %s; GET /v1/jobs/%s?wait=60 answers when it ends",
                 job_state_names[record->state], record->id);
}

void api_refuse_amortised(http_request *request)
{
    http_problem(request, 409, NULL,
                 "an \"npe\" job learns the posterior, and has no likelihood to evaluate; use its "
                 "samples, or run it with the method \"delfi\"");
}

void api_require_posterior(txn *t, const job_record *record)
{
    api_require_result(t, record);
    if (!samples_exist(t, record->number))
        txn_fail(t, DLF_ECONFLICT,
                 "job %s has no observation of its own, and so no samples; derive a job from it "
                 "with an \"observation\". If it has \"observations\", GET /v1/jobs/%s/posteriors",
                 record->id, record->id);
}

static void offer_space(void *request, int64_t job, const char *awaited)
{
    api_notify(request, job, false);
    api_notify(request, leases_topic(awaited), true);
}

bool api_end_freeing(http_request *request, txn *t, const char *user, space_state before)
{
    txn_measure(t);
    const space_state after = space_state_of(t, user);
    const bool for_all = !before.for_all && after.for_all;
    const bool for_user = !before.for_user && after.for_user;
    dlf_error err;

    if (!api_end(request, t))
        return false;
    if (for_all || for_user) {
        txn listing = txn_read(t->store, &err);

        jobs_visit_unfinished(&listing, for_all ? NULL : user, offer_space, request);
        txn_end(&listing);
        scheduler_wake(api_of(request)->scheduler);
    }
    return true;
}

void api_answer_deleted(http_request *request)
{
    while (space_release(api_of(request)->store) && !http_stopping(request))
        ;
    http_answer(request, 204, NULL, &(dlf_bytes){0});
}

bool api_query_format(http_request *request, api_format last, api_format *format)
{
    size_t chosen = FORMAT_JSON;
    const bool ok = http_query_choice(request, "format", format_names, (size_t)last + 1, &chosen);

    *format = (api_format)chosen;
    return ok;
}

bool api_query_flag(http_request *request, const char *name, bool *out)
{
    static const char *const words[] = {"false", "true", "0", "1"};
    size_t chosen = *out;
    const bool ok = http_query_choice(request, name, words, DLF_COUNT(words), &chosen);

    *out = chosen % 2;
    return ok;
}

void api_answer_table(http_request *request, const job_record *record, const char *what,
                      api_format format, http_stream *stream)
{
    static const char *const types[] = {"application/json", "text/csv; charset=utf-8",
                                        "application/octet-stream", "application/zip"};

    http_answer_stream(request, types[format], stream);
    if (format != FORMAT_JSON)
        http_print_header(request, "Content-Disposition", "attachment; filename=\"%s-%s.%s\"",
                          record->id, what,
                          format == FORMAT_GETDIST ? "zip" : format_names[format]);
}
