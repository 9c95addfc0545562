/* A job's rounds so far, each with its losses and its preview of the posterior. */
#include "server/api/api.h"
#include "server/jobs/blind.h"

void api_job_rounds(http_request *request)
{
    bool with_samples = false;
    dlf_bytes samples = {0};
    job_columns columns;
    job_record record;
    dlf_error err;

    if (!api_query_flag(request, "samples", &with_samples))
        return;
    json_t *list = json_array(), *one = NULL;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    columns_get(&t, record.number, COLUMNS_OF_INTEREST, &columns);
    for (size_t round = 0;
         (one = blind_next_round(&t, record.number, &columns, &round, &samples));) {
        const size_t n = json_object_size(json_object_get(one, "posterior"));

        if (with_samples)
            json_object_set_new(one, "samples",
                                json_of_matrix(n ? samples.size / sizeof(double) / n : 0, n,
                                               (const double *)samples.data));
        json_array_append_new(list, one);
    }
    if (api_end(request, &t))
        http_answer_json(request, 200, json_pack("{s:O}", "rounds", list));
    json_decref(list);
    columns_free(&columns);
    dlf_bytes_free(&samples);
}
