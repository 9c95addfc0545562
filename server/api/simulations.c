/* A job's simulations: a page of JSON, or all of them as a file. Either is streamed. */
#include "server/store/simulations.h"

#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/formats/csv.h"
#include "server/formats/npy.h"
#include "server/jobs/columns.h"

#include <math.h>
#include <stdlib.h>

enum { DEFAULT_PAGE = 100, BYTES_PER_READ = 1 << 16 };

/* The columns of a file that come before the parameters. */
static const char *const leading_columns[] = {"index", "round", "seed", "status"};

typedef struct {
    http_stream stream;
    store *store;
    int64_t job;
    api_format format;
    json_t *names;
    size_t n_summaries, n_data; /* n_data is 0 if the data are not wanted */
    size_t columns;             /* of a list, which a file pads to the longest; else 0 */
    size_t next;                /* the position to go on from */
    size_t sent, count, total;  /* of rows: so far, in this answer, and in the job */
    bool approximate, more, opened;
    simulation_record row;
} simulation_stream;

static void write_opening(const simulation_stream *s, dlf_bytes *out)
{
    const size_t n = json_array_size(s->names);

    if (s->format == FORMAT_NPY) {
        npy_write_header(out, s->count,
                         DLF_COUNT(leading_columns) + n + s->n_summaries + s->n_data);
    } else if (s->format == FORMAT_CSV) {
        for (size_t j = 0; j < DLF_COUNT(leading_columns); j++)
            csv_text(out, j == 0, leading_columns[j]);
        for (size_t j = 0; j < n; j++)
            csv_text(out, false, json_string_value(json_array_get(s->names, j)));
        for (size_t j = 0; j < s->n_summaries; j++)
            dlf_bytes_print(out, ",summary_%zu", j);
        for (size_t j = 0; j < s->n_data; j++)
            dlf_bytes_print(out, ",data_%zu", j);
        dlf_bytes_append(out, "\n", 1);
    } else {
        dlf_bytes_print(out, "{\"parameters\":");
        json_write(out, s->names);
        dlf_bytes_print(out, ",\"total\":%zu,\"simulations\":[", s->total);
    }
}

/* `count` cells of a file's row; NaN where the simulation has none. */
static void write_cells(const simulation_stream *s, const void *values, size_t size, size_t count,
                        dlf_bytes *out)
{
    const double missing = NAN;

    for (size_t j = 0; j < count; j++) {
        const double *value = j < size / sizeof(double) ? (const double *)values + j : &missing;

        if (s->format == FORMAT_CSV)
            csv_numbers(out, false, 1, value);
        else
            dlf_bytes_append(out, value, sizeof *value);
    }
}

static void write_file_row(const simulation_stream *s, dlf_bytes *out)
{
    const simulation_record *row = &s->row;
    const double leading[] = {(double)row->position, (double)row->round, row->seed, row->status};

    if (s->format == FORMAT_CSV) {
        csv_numbers(out, true, 3, leading);
        csv_text(out, false, simulation_status_names[row->status]);
    } else {
        dlf_bytes_append(out, leading, sizeof leading);
    }
    write_cells(s, row->parameters.data, row->parameters.size, json_array_size(s->names), out);
    write_cells(s, row->digest.data, row->digest.size, s->n_summaries, out);
    write_cells(s, row->data.data, row->data.size, s->n_data, out);
    dlf_bytes_append(out, "\n", s->format == FORMAT_CSV);
}

/* The first `count` of the values, or null if there are none. */
static void write_member(const char *key, const dlf_bytes *values, size_t count, dlf_bytes *out)
{
    dlf_bytes_print(out, ",\"%s\":%s", key, values->size ? "" : "null");
    if (values->size)
        json_write_numbers(out, dlf_min(count, values->size / sizeof(double)),
                           (const double *)values->data);
}

static void write_list(const simulation_stream *s, dlf_bytes *out)
{
    const double *values = (const double *)s->row.data.data;
    const size_t size = s->row.data.size / sizeof *values;

    dlf_bytes_print(out, ",\"data\":%s", s->columns > 1 ? "[" : "");
    for (size_t first = 0; s->columns > 1 && first < size; first += s->columns) {
        dlf_bytes_append(out, ",", first > 0);
        json_write_numbers(out, s->columns, values + first);
    }
    if (s->columns > 1)
        dlf_bytes_append(out, "]", 1);
    else
        json_write_numbers(out, size, values);
}

static void write_json_row(const simulation_stream *s, dlf_bytes *out)
{
    const simulation_record *row = &s->row;

    dlf_bytes_print(out,
                    "%s{\"index\":%zu,\"round\":%zu,\"seed\":%u,\"status\":\"%s\",\"parameters\":{",
                    s->sent ? "," : "", row->position, row->round, row->seed,
                    simulation_status_names[row->status]);
    for (size_t j = 0; j < row->parameters.size / sizeof(double); j++) {
        dlf_bytes_append(out, ",", j > 0);
        json_write(out, json_array_get(s->names, j));
        dlf_bytes_append(out, ":", 1);
        text_print_number(out, ((const double *)row->parameters.data)[j]);
    }
    dlf_bytes_append(out, "}", 1);
    write_member("summaries", &row->digest, s->n_summaries, out);
    if (*row->reason) {
        json_t *reason = json_of_text(row->reason);

        dlf_bytes_print(out, ",\"reason\":");
        json_write(out, reason);
        json_decref(reason);
    }
    if (s->n_data && s->columns && row->status == DLF_ROW_VALID)
        write_list(s, out);
    else if (s->n_data)
        write_member("data", &row->data, s->n_data, out);
    dlf_bytes_append(out, "}", 1);
}

static http_flow send_simulations(http_stream *stream, dlf_bytes *out)
{
    simulation_stream *s = (simulation_stream *)stream;
    const size_t before = s->sent;
    dlf_error err;
    txn t = txn_read(s->store, &err);

    if (!s->opened)
        write_opening(s, out);
    s->opened = true;
    simulations_open_of(&t, s->job, s->approximate, s->next, s->n_data > 0);
    for (; s->sent < s->count && (s->sent == before || out->size < BYTES_PER_READ) &&
           simulations_next(&t, &s->row) &&
           /* A list that has come since the file began may not fit it. */
           (s->format == FORMAT_JSON || s->row.data.size <= s->n_data * sizeof(double));
         s->sent++) {
        (s->format == FORMAT_JSON ? write_json_row : write_file_row)(s, out);
        s->next = s->row.position + 1;
    }
    if (txn_end(&t) || (s->sent == before && s->sent < s->count))
        return HTTP_BROKEN;
    if (s->sent < s->count)
        return HTTP_MORE;
    if (s->format == FORMAT_JSON && s->more)
        dlf_bytes_print(out, "],\"next\":\"%zu\"}\n", s->next);
    else if (s->format == FORMAT_JSON)
        dlf_bytes_print(out, "],\"next\":null}\n");
    return HTTP_END;
}

static void close_simulations(http_stream *stream)
{
    simulation_stream *s = (simulation_stream *)stream;

    json_decref(s->names);
    simulation_record_free(&s->row);
    free(s);
}

void api_job_simulations(http_request *request)
{
    simulation_stream s = {.stream = {send_simulations, close_simulations},
                           .store = api_of(request)->store};
    double cursor = 0, limit = 0;
    bool with_data = true;
    job_columns columns;
    job_record record;
    dlf_error err;

    if (!api_query_format(request, FORMAT_NPY, &s.format) ||
        !api_query_flag(request, "data", &with_data) ||
        !api_query_flag(request, "approximate", &s.approximate) ||
        !http_query_number(request, "cursor", 0, 0x1p53, true, &cursor) ||
        !http_query_number(request, "limit", 1, 0x1p53, true, &limit))
        return;
    txn t = txn_read(s.store, &err);

    api_find_job(request, &t, &record);
    columns_get(&t, record.number, COLUMNS_SIMULATED, &columns);
    s.job = record.number;
    s.next = (size_t)cursor;
    s.total = simulations_count(&t, s.job, s.approximate, 0);
    const size_t left = s.next ? simulations_count(&t, s.job, s.approximate, s.next) : s.total;

    s.count = dlf_min(left, limit > 0                 ? (size_t)limit
                            : s.format == FORMAT_JSON ? DEFAULT_PAGE
                                                      : left);
    s.more = s.count < left;
    s.n_summaries = columns.summaries;
    s.n_data = with_data ? columns.n_data : 0;
    s.columns = columns.lists ? columns.n_data : 0;
    if (s.n_data && s.columns && s.format != FORMAT_JSON)
        s.n_data = dlf_max(s.n_data, simulations_longest(&t, s.job));
    if (api_end(request, &t)) {
        simulation_stream *copy = malloc(sizeof *copy);

        if (copy) {
            *copy = s;
            copy->names = columns_names(&columns);
        }
        api_answer_table(request, &record, "simulations", s.format, (http_stream *)copy);
    }
    columns_free(&columns);
}
