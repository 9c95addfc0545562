/* Posterior samples, streamed a stored chunk at a time. */
#include "server/store/samples.h"

#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/formats/csv.h"
#include "server/formats/npy.h"

#include <stdlib.h>

typedef struct {
    http_stream stream;
    store *store;
    int64_t job;
    api_format format;
    json_t *names; /* of the chosen columns */
    size_t stored_columns, n_columns, columns[DLF_MAX_PARAMETERS];
    size_t total, sent, position;
    dlf_bytes chunk;
} sample_stream;

static void write_opening(const sample_stream *s, dlf_bytes *out)
{
    if (s->format == FORMAT_NPY) {
        npy_write_header(out, s->total, s->n_columns);
    } else if (s->format == FORMAT_CSV) {
        for (size_t j = 0; j < s->n_columns; j++)
            csv_text(out, j == 0, json_string_value(json_array_get(s->names, j)));
        dlf_bytes_append(out, "\n", 1);
    } else {
        dlf_bytes_print(out, "{\"parameters\":");
        json_write(out, s->names);
        dlf_bytes_print(out, ",\"samples\":[");
    }
}

static void write_row(sample_stream *s, const double *stored, dlf_bytes *out)
{
    double row[DLF_MAX_PARAMETERS] = {0};

    for (size_t j = 0; j < s->n_columns; j++)
        row[j] = stored[s->columns[j]];
    if (s->format == FORMAT_NPY) {
        dlf_bytes_append(out, row, s->n_columns * sizeof *row);
    } else if (s->format == FORMAT_CSV) {
        csv_numbers(out, true, s->n_columns, row);
        dlf_bytes_append(out, "\n", 1);
    } else {
        dlf_bytes_append(out, ",", s->sent > 0);
        json_write_numbers(out, s->n_columns, row);
    }
    s->sent++;
}

static http_flow send_samples(http_stream *stream, dlf_bytes *out)
{
    sample_stream *s = (sample_stream *)stream;
    const size_t row_size = s->stored_columns * sizeof(double);
    dlf_error err;
    txn t = txn_read(s->store, &err);

    if (s->position == 0)
        write_opening(s, out);
    s->chunk.size = 0;
    const bool found = samples_chunk(&t, s->job, s->position++, &s->chunk);

    if (txn_end(&t) || !found)
        return HTTP_BROKEN;
    for (size_t at = 0; at + row_size <= s->chunk.size; at += row_size)
        write_row(s, (const double *)(s->chunk.data + at), out);
    if (s->sent < s->total)
        return HTTP_MORE;
    if (s->format == FORMAT_JSON)
        dlf_bytes_print(out, "]}\n");
    return HTTP_END;
}

static void close_samples(http_stream *stream)
{
    sample_stream *s = (sample_stream *)stream;

    json_decref(s->names);
    dlf_bytes_free(&s->chunk);
    free(s);
}

static void choose_columns(sample_stream *s, const json_t *columns, bool with_nuisances)
{
    const json_t *names = json_object_get(columns, "parameters");
    const json_t *interest = json_object_get(columns, "interest");

    s->names = json_array();
    s->stored_columns = json_array_size(names);
    s->n_columns = with_nuisances ? s->stored_columns : json_array_size(interest);
    for (size_t j = 0; j < s->n_columns; j++) {
        s->columns[j] =
            with_nuisances ? j : (size_t)json_integer_value(json_array_get(interest, j));
        json_array_append(s->names, json_array_get(names, s->columns[j]));
    }
}

void api_job_samples(http_request *request)
{
    sample_stream s = {.stream = {send_samples, close_samples}, .store = api_of(request)->store};
    bool with_nuisances = false;
    job_record record;
    dlf_error err;

    if (!api_query_format(request, &s.format) ||
        !api_query_flag(request, "nuisance", &with_nuisances))
        return;
    txn t = txn_read(s.store, &err);

    api_find_finished_job(request, &t, &record);
    json_t *columns = jobs_get_json(&t, record.number, "columns");

    s.job = record.number;
    s.total = samples_count(&t, s.job, json_array_size(json_object_get(columns, "parameters")));
    if (api_end(request, &t)) {
        sample_stream *copy = malloc(sizeof *copy);

        if (copy) {
            *copy = s;
            choose_columns(copy, columns, with_nuisances);
        }
        api_answer_table(request, &record, "samples", s.format, (http_stream *)copy);
    }
    json_decref(columns);
}
