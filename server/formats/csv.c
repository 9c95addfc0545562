#include "server/formats/csv.h"

#include "server/formats/text.h"

#include <math.h>
#include <string.h>

void csv_text(dlf_bytes *out, bool first, const char *text)
{
    const bool quoted = strpbrk(text, ",\"\r\n") != NULL;

    dlf_bytes_append(out, ",", !first);
    dlf_bytes_append(out, "\"", quoted);
    dlf_bytes_append(out, "'", *text && strchr("=+-@\t\r", *text));
    for (; *text; text++) {
        dlf_bytes_append(out, "\"", *text == '"');
        dlf_bytes_append(out, text, 1);
    }
    dlf_bytes_append(out, "\"", quoted);
}

void csv_numbers(dlf_bytes *out, bool first, size_t count, const double *values)
{
    for (size_t i = 0; i < count; i++) {
        dlf_bytes_append(out, ",", i > 0 || !first);
        if (isfinite(values[i]))
            text_print_number(out, values[i]);
    }
}
