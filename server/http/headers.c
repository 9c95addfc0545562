/* Reads the headers of a request, and writes those of its answer. */
#include "server/http/internal.h"

#include <stdarg.h>
#include <stdio.h>

const char *http_header(const http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

void http_add_header(http_request *request, const char *name, const char *format, ...)
{
    char value[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(value, sizeof value, format, arguments);
    va_end(arguments);
    if (request->response)
        MHD_add_response_header(request->response, name, value);
}
