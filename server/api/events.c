/* Progress as server-sent events. Each holds the job's whole status, so one that a slow client
 * misses is no loss, and a client that reconnects needs no history. */
#include "server/api/api.h"
#include "server/store/readers.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    http_stream stream;
    http_request *request;
    int64_t job;
    dlf_bytes last;
} feed;

static http_flow send_event(http_stream *stream, dlf_bytes *out)
{
    feed *f = (feed *)stream;
    const api_context *api = api_of(f->request);
    dlf_bytes status = {0};
    job_record record;
    dlf_error err;

    http_watch(f->request, f->job, true);
    txn t = txn_read(api->store, &err);

    /* The job's readers may have changed since the last event. */
    api_view_as_caller(f->request);
    jobs_find(&t, http_path_argument(f->request), &record);
    api_write_status(api, &t, &record, &status);
    readers_view_as(NULL);
    if (txn_end(&t) || status.failed) {
        dlf_bytes_free(&status);
        return t.status == DLF_ENOTFOUND ? HTTP_END : HTTP_BROKEN;
    }
    const bool ended = job_has_ended(record.state);

    if (f->last.data && strcmp(status.data, f->last.data) == 0)
        dlf_bytes_print(out, ": waiting\n\n");
    else
        dlf_bytes_print(out, "event: %s\ndata: %s}\n\n", ended ? "end" : "progress", status.data);
    dlf_bytes_free(&f->last);
    f->last = status;
    return ended ? HTTP_END : HTTP_IDLE;
}

static void close_feed(http_stream *stream)
{
    dlf_bytes_free(&((feed *)stream)->last);
    free(stream);
}

void api_job_events(http_request *request)
{
    job_record record;
    dlf_error err;
    txn t = txn_read(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    if (!api_end(request, &t))
        return;
    feed *f = malloc(sizeof *f);

    if (f)
        *f = (feed){{send_event, close_feed}, request, record.number, {0}};
    http_answer_stream(request, "text/event-stream", (http_stream *)f);
    /* Tells nginx, as a proxy, not to hold the events back. */
    http_add_header(request, "X-Accel-Buffering", "no");
}
