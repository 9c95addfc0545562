/* Documents that a job's run has stored, served as they are. */
#include "server/api/api.h"

static void answer_with_document(http_request *request, txn *t, const job_record *record,
                                 const char *kind)
{
    dlf_bytes body = {0};

    if (!jobs_get_document(t, record->number, kind, &body))
        txn_fail(t, DLF_ECONFLICT, "the job is %s, and has no %s", job_state_names[record->state],
                 kind);
    dlf_bytes_append(&body, "\n", 1);
    if (api_end(request, t))
        http_answer(request, 200, "application/json", &body);
    dlf_bytes_free(&body);
}

void api_job_result(http_request *request)
{
    job_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_finished_job(request, &t, &record);
    answer_with_document(request, &t, &record, "result");
}

void api_job_compression(http_request *request)
{
    job_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job(request, &t, &record);
    answer_with_document(request, &t, &record, "compression");
}
