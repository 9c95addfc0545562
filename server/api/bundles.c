/* A finished job leaves the server as one file, and comes into another so. */
#include "server/api/api.h"
#include "server/bundle/bundle.h"

void api_bundle_get(http_request *request)
{
    bool with_simulations = true;
    dlf_bytes body = {0};
    job_record record;
    dlf_error err;

    if (!api_query_flag(request, "simulations", &with_simulations))
        return;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job(request, &t, &record);
    api_require_result(&t, &record);
    bundle_write(&t, &record, with_simulations, &body);
    if (api_end_with(request, &t, 200, "application/octet-stream", &body))
        http_print_header(request, "Content-Disposition", "attachment; filename=\"%s.delfi\"",
                          record.id);
}

void api_bundle_import(http_request *request)
{
    store *s = api_of(request)->store;
    size_t size = 0;
    const char *file = http_body(request, &size);
    const char *key = NULL;
    json_t *readers = NULL;
    job_record record;
    dlf_error err;

    if (!api_read_key(request, &key) || !api_query_readers(request, &readers))
        return;
    if (bundle_import(s, file, size, http_caller(request)->user, key, readers, &record, &err)) {
        http_fail(request, &err);
    } else {
        txn t = txn_read(s, &err);

        if (api_answer_with_job(request, &t, 201, &record))
            http_add_location(request, "/v1/jobs", record.id);
    }
    json_decref(readers);
}
