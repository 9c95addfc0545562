#include "core/base/shortage.h"
#include "core/base/sizes.h"
#include "server/base/clock.h"
#include "server/http/internal.h"

#include <gnutls/gnutls.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STREAM_BLOCK = 32768 };

/* A peer that has gone shows only when it is written to. */
static const double heartbeat_seconds = 15;

static const char closed_policy[] = "default-src 'none'; frame-ancestors 'none'";

static void set_response(http_request *request, unsigned status, const char *type,
                         struct MHD_Response *response)
{
    if (request->response)
        MHD_destroy_response(request->response);
    request->status = status;
    request->response = response;
    if (type)
        http_add_header(request, "Content-Type", type);
    http_add_header(request, "X-Content-Type-Options", "nosniff");
    http_add_header(request, "Content-Security-Policy", closed_policy);
    http_add_header(request, "Cache-Control", "no-store");
    http_add_cors_headers(request);
}

void http_set_policy(http_request *request, const char *policy)
{
    if (request->response)
        MHD_del_response_header(request->response, "Content-Security-Policy", closed_policy);
    http_add_header(request, "Content-Security-Policy", policy);
}

void http_answer(http_request *request, unsigned status, const char *type, dlf_bytes *body)
{
    static char no_memory[] = "{\"type\":\"about:blank\",\"title\":\"Internal Server Error\","
                              "\"status\":500,\"detail\":\"the server ran out of memory\"}\n";
    struct MHD_Response *response =
        body->failed || (status < MHD_HTTP_BAD_REQUEST && dlf_shortage_seen())
            ? NULL
            : MHD_create_response_from_buffer(body->size, body->data, MHD_RESPMEM_MUST_FREE);

    if (response) {
        *body = (dlf_bytes){0};
        set_response(request, status, type, response);
        return;
    }
    dlf_bytes_free(body);
    set_response(
        request, MHD_HTTP_INTERNAL_SERVER_ERROR, "application/problem+json",
        MHD_create_response_from_buffer(strlen(no_memory), no_memory, MHD_RESPMEM_PERSISTENT));
}

static void answer_as(http_request *request, unsigned status, const char *type, json_t *value)
{
    dlf_bytes body = {0};

    json_write(&body, value);
    dlf_bytes_append(&body, "\n", 1);
    json_decref(value);
    http_answer(request, status, type, &body);
}

void http_answer_json(http_request *request, unsigned status, json_t *value)
{
    answer_as(request, status, "application/json", value);
}

void http_problem(http_request *request, unsigned status, const json_t *errors, const char *format,
                  ...)
{
    char detail[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    if (status >= MHD_HTTP_INTERNAL_SERVER_ERROR && !request->fault)
        request->fault = strdup(detail);
    answer_as(request, status, "application/problem+json",
              json_pack("{s:s, s:s, s:i, s:o, s:O*}", "type", "about:blank", "title",
                        MHD_get_reason_phrase_for(status), "status", (int)status, "detail",
                        json_of_text(detail), "errors", errors));
}

void http_fail(http_request *request, const dlf_error *err)
{
    static const unsigned statuses[] = {
        [DLF_OK] = MHD_HTTP_INTERNAL_SERVER_ERROR,
        [DLF_EINVAL] = MHD_HTTP_UNPROCESSABLE_CONTENT,
        [DLF_ELIMIT] = MHD_HTTP_CONTENT_TOO_LARGE,
        [DLF_ENUMERIC] = MHD_HTTP_UNPROCESSABLE_CONTENT,
        [DLF_ENOMEM] = MHD_HTTP_SERVICE_UNAVAILABLE,
        [DLF_ENOTFOUND] = MHD_HTTP_NOT_FOUND,
        [DLF_ECONFLICT] = MHD_HTTP_CONFLICT,
        [DLF_EDENIED] = MHD_HTTP_FORBIDDEN,
        [DLF_ESTORAGE] = MHD_HTTP_INTERNAL_SERVER_ERROR,
        [DLF_EFULL] = MHD_HTTP_INSUFFICIENT_STORAGE,
    };

    if (err->code == DLF_ENOMEM)
        dlf_shortage_forget();
    http_problem(request, statuses[err->code], NULL, "%s", err->message);
}

typedef struct {
    http_request *request; /* valid while libmicrohttpd reads, though perhaps not when it frees */
    http_stream *stream;
    dlf_bytes buffer;
    size_t sent;
    http_flow flow;
} outflow;

/* libmicrohttpd does not shut a connection down, since it may have to be reset, and would close it
 * only at its time-out. */
static void close_soon(http_request *request)
{
    MHD_set_connection_option(request->connection, MHD_CONNECTION_OPTION_TIMEOUT, 1U);
}

/* Unless a last chunk is to follow, the end of the connection marks the end of the stream. */
static ssize_t end_stream(http_request *request)
{
    const union MHD_ConnectionInfo *tls =
        MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_GNUTLS_SESSION);

    if (request->link->unframed) {
        if (tls && tls->tls_session)
            gnutls_bye(tls->tls_session, GNUTLS_SHUT_WR);
        link_set_unframed(request->link, false);
        link_close(request->link);
        close_soon(request);
    }
    return MHD_CONTENT_READER_END_OF_STREAM;
}

static ssize_t read_stream(void *context, uint64_t position, char *out, size_t room)
{
    outflow *o = context;

    (void)position;
    while (o->sent == o->buffer.size) {
        http_request *request = o->request;
        const http_flow last = o->flow;

        if (last == HTTP_END)
            return end_stream(request);
        o->flow = HTTP_MORE;
        request->waited = true;
        if (last == HTTP_IDLE)
            return parking_suspend(&request->server->parking, &request->waiter,
                                   clock_steady() + heartbeat_seconds)
                       ? 0
                       : end_stream(request);
        o->sent = o->buffer.size = 0;
        dlf_shortage_forget();
        o->flow = request->server->config.still_admitted(request)
                      ? o->stream->produce(o->stream, &o->buffer)
                      : HTTP_BROKEN;
        if (o->flow == HTTP_BROKEN || o->buffer.failed || dlf_shortage_seen()) {
            close_soon(request);
            return MHD_CONTENT_READER_END_WITH_ERROR;
        }
    }
    const size_t size = dlf_min(room, o->buffer.size - o->sent);

    memcpy(out, o->buffer.data + o->sent, size);
    o->sent += size;
    return (ssize_t)size;
}

static void close_stream(void *context)
{
    outflow *o = context;

    o->stream->close(o->stream);
    dlf_bytes_free(&o->buffer);
    free(o);
}

void http_answer_stream(http_request *request, const char *type, http_stream *stream)
{
    outflow *o = stream && !dlf_shortage_seen() ? calloc(1, sizeof *o) : NULL;
    struct MHD_Response *response = NULL;

    if (o) {
        *o = (outflow){.request = request, .stream = stream};
        response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, STREAM_BLOCK, read_stream, o,
                                                     close_stream);
    }
    if (response) {
        /* libmicrohttpd 0.9.75 would send a last chunk after the headers. */
        if (request->head)
            MHD_set_response_options(response, MHD_RF_HTTP_VERSION_1_0_ONLY, MHD_RO_END);
        link_set_unframed(request->link, request->unchunked && !request->head);
        set_response(request, MHD_HTTP_OK, type, response);
        return;
    }
    if (stream)
        stream->close(stream);
    free(o);
    http_answer(request, 0, NULL, &(dlf_bytes){.failed = true});
}
