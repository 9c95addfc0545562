#include "core/base/error.h"

#include <stdarg.h>
#include <stdio.h>

dlf_status dlf_fail(dlf_error *err, dlf_status code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(err->message, sizeof err->message, format, arguments);
    va_end(arguments);
    err->code = code;
    return code;
}
