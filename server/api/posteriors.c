/* The posteriors of a job's many observations, streamed a stored chunk at a time. */
#include "core/problem/catalogue.h"
#include "server/api/api.h"
#include "server/formats/csv.h"
#include "server/formats/npy.h"
#include "server/jobs/columns.h"
#include "server/store/documents.h"

#include <math.h>
#include <stdlib.h>

/* A member of the JSON. In a table it is a column or two for each parameter, or a single one. */
typedef struct {
    const char *key, *suffixes[2];
    size_t offset;
    bool shared, calibrating;
} quantity;

static const quantity quantities[] = {
    {"mean", {"mean"}, DLF_ENTRY_MEAN, false, false},
    {"sd", {"sd"}, DLF_ENTRY_SD, false, false},
    {"median", {"median"}, DLF_ENTRY_MEDIAN, false, false},
    {"interval68", {"low68", "high68"}, DLF_ENTRY_68, false, false},
    {"interval95", {"low95", "high95"}, DLF_ENTRY_95, false, false},
    {"p_value", {"p_value"}, DLF_ENTRY_P_VALUE, true, false},
    {"outside", {"outside"}, DLF_ENTRY_OUTSIDE, true, false},
    {"truth", {"truth"}, DLF_ENTRY_TRUTH, false, true},
    {"row", {"row"}, DLF_ENTRY_ROW, true, true},
};

typedef struct {
    http_stream stream;
    store *store;
    job_record job;
    api_format format;
    job_columns columns;
    size_t total, n_quantities, n_listed;
    size_t pass, position,
        sent; /* JSON takes a pass for each quantity, then for each probability */
    dlf_bytes chunk;
} posterior_stream;

static size_t width_of(const quantity *q)
{
    return q->suffixes[1] ? 2 : 1;
}

static size_t count_of(const posterior_stream *s, const quantity *q)
{
    return q->shared ? 1 : s->columns.count;
}

static const double *values_of(const posterior_stream *s, const quantity *q, const double *row,
                               size_t a)
{
    return row + (q->shared ? s->columns.count : a) * DLF_ENTRY_PER_PARAMETER + q->offset;
}

/* The parameter that has the row's k-th probability. *k becomes its place among that one's. */
static const column *owner_of(const posterior_stream *s, size_t *k)
{
    const column *c = s->columns.chosen;

    for (; *k >= c->listed; c++)
        *k -= c->listed;
    return c;
}

static const double *probabilities_of(const posterior_stream *s, const double *row)
{
    return row + dlf_entry_length(s->columns.count, 0);
}

static void write_header(const posterior_stream *s, dlf_bytes *out)
{
    dlf_bytes name = {0};
    size_t columns = 0;

    for (const quantity *q = quantities; q < quantities + s->n_quantities; q++)
        for (size_t j = 0; j < count_of(s, q) * width_of(q); j++, columns++) {
            name.size = 0;
            dlf_bytes_print(&name, "%s%s%s",
                            q->shared ? "" : s->columns.chosen[j / width_of(q)].name,
                            q->shared ? "" : "_", q->suffixes[j % width_of(q)]);
            if (s->format == FORMAT_CSV && !name.failed)
                csv_text(out, columns == 0, name.data);
        }
    for (size_t k = 0; k < s->n_listed; k++, columns++) {
        size_t place = k;
        const column *c = owner_of(s, &place);

        name.size = 0;
        dlf_bytes_print(&name, "%s_is_%.0f", c->name, c->min + (double)place);
        if (s->format == FORMAT_CSV && !name.failed)
            csv_text(out, false, name.data);
    }
    if (s->format == FORMAT_CSV)
        dlf_bytes_append(out, "\n", 1);
    else
        npy_write_header(out, s->total, columns);
    out->failed |= name.failed;
    dlf_bytes_free(&name);
}

static void write_cells(const posterior_stream *s, const double *row, dlf_bytes *out)
{
    for (const quantity *q = quantities; q < quantities + s->n_quantities; q++)
        for (size_t a = 0; a < count_of(s, q); a++)
            if (s->format == FORMAT_CSV)
                csv_numbers(out, q == quantities && a == 0, width_of(q), values_of(s, q, row, a));
            else
                dlf_bytes_append(out, values_of(s, q, row, a), width_of(q) * sizeof *row);
    if (s->format == FORMAT_CSV)
        csv_numbers(out, false, s->n_listed, probabilities_of(s, row));
    else
        dlf_bytes_append(out, probabilities_of(s, row), s->n_listed * sizeof *row);
    dlf_bytes_append(out, "\n", s->format == FORMAT_CSV);
}

static void write_member(const posterior_stream *s, const double *row, dlf_bytes *out)
{
    const quantity *q = quantities + s->pass;
    const double first = *values_of(s, q, row, 0);
    double values[DLF_MAX_PARAMETERS];

    dlf_bytes_append(out, ",", s->sent > 0);
    if (q->shared && isnan(first)) {
        dlf_bytes_print(out, "null");
    } else if (q->shared) {
        dlf_bytes_print(out,
                        q->offset != DLF_ENTRY_OUTSIDE ? "%.9g"
                        : first                        ? "true"
                                                       : "false",
                        first);
    } else if (width_of(q) == 1) {
        for (size_t a = 0; a < s->columns.count; a++)
            values[a] = *values_of(s, q, row, a);
        json_write_numbers(out, s->columns.count, values);
    } else {
        for (size_t a = 0; a < s->columns.count; a++) {
            dlf_bytes_append(out, a ? "," : "[", 1);
            json_write_numbers(out, 2, values_of(s, q, row, a));
        }
        dlf_bytes_append(out, "]", 1);
    }
}

static void write_probability(const posterior_stream *s, const double *row, dlf_bytes *out)
{
    const double p = probabilities_of(s, row)[s->pass - s->n_quantities];

    dlf_bytes_append(out, ",", s->sent > 0);
    dlf_bytes_print(out, isnan(p) ? "null" : "%.9g", p);
}

/* They lie in "probabilities", under their parameter and then their value. */
static void open_probability(const posterior_stream *s, dlf_bytes *out)
{
    size_t place = s->pass - s->n_quantities;
    const column *c = owner_of(s, &place);

    if (place == 0) {
        json_t *name = json_string(c->name);

        dlf_bytes_print(out, s->pass == s->n_quantities ? ",\"probabilities\":{" : "},");
        json_write(out, name);
        json_decref(name);
    }
    dlf_bytes_print(out, "%s\"%.0f\":[", place ? "," : ":{", c->min + (double)place);
}

static void open_member(const posterior_stream *s, dlf_bytes *out)
{
    if (s->pass == 0) {
        json_t *names = columns_names(&s->columns);

        dlf_bytes_print(out, "{\"parameters\":");
        json_write(out, names);
        json_decref(names);
    }
    dlf_bytes_print(out, ",\"%s\":[", quantities[s->pass].key);
}

static http_flow send_posteriors(http_stream *stream, dlf_bytes *out)
{
    posterior_stream *s = (posterior_stream *)stream;
    const size_t row_size = columns_entry_size(&s->columns) * sizeof(double);
    const bool json = s->format == FORMAT_JSON, listing = s->pass >= s->n_quantities;
    dlf_error err;
    txn t = txn_read(s->store, &err);

    s->chunk.size = 0;
    const bool found = documents_get_piece(&t, s->job.number, "posteriors", s->position, &s->chunk);

    if (txn_end(&t) || !found)
        return HTTP_BROKEN;
    if (s->position++ == 0)
        (listing ? open_probability : json ? open_member : write_header)(s, out);
    for (size_t at = 0; at + row_size <= s->chunk.size; at += row_size, s->sent++)
        (listing ? write_probability
         : json  ? write_member
                 : write_cells)(s, (const double *)(s->chunk.data + at), out);
    if (s->sent < s->total)
        return HTTP_MORE;
    if (!json)
        return HTTP_END;
    s->position = s->sent = 0;
    const bool more = ++s->pass < s->n_quantities + s->n_listed;

    dlf_bytes_print(out, more ? "]" : listing ? "]}}}\n" : "]}\n");
    return more ? HTTP_MORE : HTTP_END;
}

static void close_posteriors(http_stream *stream)
{
    posterior_stream *s = (posterior_stream *)stream;

    columns_free(&s->columns);
    dlf_bytes_free(&s->chunk);
    free(s);
}

static void describe(txn *t, posterior_stream *s)
{
    const size_t row_size = columns_entry_size(&s->columns) * sizeof(double);
    dlf_bytes first = {0};

    s->total = documents_size(t, s->job.number, "posteriors") / row_size;
    if (!s->total || !documents_get_piece(t, s->job.number, "posteriors", 0, &first))
        txn_fail(t, DLF_ECONFLICT,
                 "the job has no list of observations; POST {\"from\": \"%s\", \"observations\": "
                 "ARRAY} to /v1/jobs, and ask for that job's posteriors",
                 s->job.id);
    const bool calibrating = first.data && !isnan(((const double *)first.data)[DLF_ENTRY_TRUTH]);

    s->n_listed = columns_entry_size(&s->columns) - dlf_entry_length(s->columns.count, 0);
    for (size_t k = 0; k < DLF_COUNT(quantities); k++)
        s->n_quantities += calibrating || !quantities[k].calibrating;
    dlf_bytes_free(&first);
}

void api_job_posteriors(http_request *request)
{
    posterior_stream s = {.stream = {send_posteriors, close_posteriors},
                          .store = api_of(request)->store};
    dlf_error err;

    if (!api_query_format(request, FORMAT_NPY, &s.format))
        return;
    txn t = txn_read(s.store, &err);

    api_find_job(request, &t, &s.job);
    api_require_result(&t, &s.job);
    columns_get(&t, s.job.number, COLUMNS_OF_INTEREST, &s.columns);
    describe(&t, &s);
    const bool found = api_end(request, &t);
    posterior_stream *copy = found ? malloc(sizeof *copy) : NULL;

    if (copy)
        *copy = s;
    else
        columns_free(&s.columns);
    if (found)
        api_answer_table(request, &s.job, "posteriors", s.format, (http_stream *)copy);
}
