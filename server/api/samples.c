/* Posterior samples, streamed a stored chunk at a time. */
#include "server/store/samples.h"

#include "server/api/api.h"
#include "server/formats/csv.h"
#include "server/formats/getdist.h"
#include "server/formats/npy.h"
#include "server/jobs/blind.h"

#include <stdlib.h>

typedef struct {
    http_stream stream;
    store *store;
    job_record job;
    api_format format;
    job_columns columns;
    size_t total, sent, position;
    dlf_bytes chunk, text;
    zip_writer *zip; /* of GetDist's archive, through which the text goes */
} sample_stream;

static void write_opening(const sample_stream *s, dlf_bytes *out)
{
    const job_columns *columns = &s->columns;

    if (s->format == FORMAT_NPY) {
        npy_write_header(out, s->total, columns->count);
    } else if (s->format == FORMAT_GETDIST) {
        getdist_start(s->zip, out, s->job.id, columns->count, columns->chosen);
    } else if (s->format == FORMAT_CSV) {
        for (size_t j = 0; j < columns->count; j++)
            csv_text(out, j == 0, columns->chosen[j].name);
        dlf_bytes_append(out, "\n", 1);
    } else {
        json_t *names = columns_names(columns);

        dlf_bytes_print(out, "{\"parameters\":");
        json_write(out, names);
        dlf_bytes_print(out, ",\"samples\":[");
        json_decref(names);
    }
}

static void write_row(sample_stream *s, const double *stored, dlf_bytes *out)
{
    const size_t n = s->columns.count;
    double row[DLF_MAX_PARAMETERS] = {0};

    for (size_t j = 0; j < n; j++)
        row[j] = stored[s->columns.chosen[j].position];
    if (s->format == FORMAT_NPY) {
        dlf_bytes_append(out, row, n * sizeof *row);
    } else if (s->format == FORMAT_GETDIST) {
        getdist_write_row(&s->text, n, row);
    } else if (s->format == FORMAT_CSV) {
        csv_numbers(out, true, n, row);
        dlf_bytes_append(out, "\n", 1);
    } else {
        dlf_bytes_append(out, ",", s->sent > 0);
        json_write_numbers(out, n, row);
    }
    s->sent++;
}

static http_flow send_samples(http_stream *stream, dlf_bytes *out)
{
    sample_stream *s = (sample_stream *)stream;
    const size_t row_size = s->columns.stored * sizeof(double);
    dlf_error err;
    txn t = txn_read(s->store, &err);

    s->chunk.size = s->text.size = 0;
    const bool found = blind_samples_chunk(&t, s->job.number, &s->columns, s->position, &s->chunk);

    if (txn_end(&t) || !found || (s->format == FORMAT_GETDIST && !s->zip))
        return HTTP_BROKEN;
    if (s->position++ == 0)
        write_opening(s, out);
    for (size_t at = 0; at + row_size <= s->chunk.size; at += row_size)
        write_row(s, (const double *)(s->chunk.data + at), out);
    if (s->zip)
        zip_write(s->zip, out, &s->text);
    if (s->sent < s->total)
        return HTTP_MORE;
    if (s->zip)
        zip_finish(s->zip, out);
    else if (s->format == FORMAT_JSON)
        dlf_bytes_print(out, "]}\n");
    return HTTP_END;
}

static void close_samples(http_stream *stream)
{
    sample_stream *s = (sample_stream *)stream;

    columns_free(&s->columns);
    dlf_bytes_free(&s->chunk);
    dlf_bytes_free(&s->text);
    zip_free(s->zip);
    free(s);
}

void api_job_samples(http_request *request)
{
    sample_stream s = {.stream = {send_samples, close_samples}, .store = api_of(request)->store};
    bool with_nuisances = false;
    dlf_error err;

    if (!api_query_format(request, FORMAT_GETDIST, &s.format) ||
        !api_query_flag(request, "nuisance", &with_nuisances))
        return;
    txn t = txn_read(s.store, &err);

    api_find_job_even_blind(request, &t, &s.job);
    api_require_posterior(&t, &s.job);
    columns_get(&t, s.job.number, COLUMNS_SHOWN, &s.columns);
    const job_columns shown = s.columns;
    const char *names = http_query(request, "parameters");

    columns_pick(&t, &shown, names, with_nuisances || names, s.columns.chosen, &s.columns.count);
    s.total = samples_count(&t, s.job.number, s.columns.stored);
    if (s.format == FORMAT_GETDIST &&
        (double)s.total * (5 + 25 * (double)s.columns.count) > zip_most_bytes)
        txn_fail(&t, DLF_ELIMIT,
                 "this chain is past an archive's limit of 4 GB; ask for format=npy");
    if (!api_end(request, &t)) {
        columns_free(&s.columns);
        return;
    }
    sample_stream *copy = malloc(sizeof *copy);

    if (copy) {
        *copy = s;
        copy->zip = s.format == FORMAT_GETDIST ? zip_create(s.job.finished_at) : NULL;
    } else {
        columns_free(&s.columns);
    }
    api_answer_table(request, &s.job, "samples", s.format, (http_stream *)copy);
}
