/* Documents that a job's run has stored. */
#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/formats/constraints.h"
#include "server/jobs/blind.h"
#include "server/store/documents.h"

static void answer_with_document(http_request *request, txn *t, const job_record *record,
                                 const char *kind)
{
    dlf_bytes body = {0};

    if (!documents_get(t, record->number, kind, &body))
        txn_fail(t, DLF_ECONFLICT, "the job is %s, and has no %s", job_state_names[record->state],
                 kind);
    dlf_bytes_append(&body, "\n", 1);
    if (api_end(request, t))
        http_answer(request, 200, "application/json", &body);
    dlf_bytes_free(&body);
}

static void answer_with_latex(http_request *request, txn *t, const job_record *record,
                              bool with_nuisances)
{
    json_t *variants = api_compare_results(request, t, record);
    dlf_bytes body = {0};
    job_columns columns;
    const char *names = http_query(request, "parameters");
    column picked[DLF_MAX_PARAMETERS];
    size_t count = 0;

    columns_get(t, record->number, COLUMNS_SHOWN, &columns);
    columns_pick(t, &columns, names, with_nuisances || names, picked, &count);
    if (api_end(request, t)) {
        (http_query(request, "compare") ? constraints_compare : constraints_write)(&body, variants,
                                                                                   count, picked);
        http_answer(request, 200, "text/x-tex; charset=utf-8", &body);
        http_print_header(request, "Content-Disposition", "attachment; filename=\"%s-table.tex\"",
                          record->id);
    }
    columns_free(&columns);
    json_decref(variants);
}

void api_job_result(http_request *request)
{
    static const char *const formats[] = {"json", "latex"};
    size_t latex = 0;
    bool with_nuisances = false;
    job_record record;
    dlf_error err;

    if (!http_query_choice(request, "format", formats, DLF_COUNT(formats), &latex) ||
        !api_query_flag(request, "nuisance", &with_nuisances))
        return;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    (latex ? api_require_posterior : api_require_result)(&t, &record);
    if (latex)
        answer_with_latex(request, &t, &record, with_nuisances);
    else if (record.blinding)
        api_end_with_json(request, &t, 200, blind_result(&t, &record));
    else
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
