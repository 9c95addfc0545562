#include "server/formats/text.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool starts_with(const char *data, size_t size, const char *prefix, size_t length)
{
    return size >= length && memcmp(data, prefix, length) == 0;
}

text_span text_trim(text_span span)
{
    for (size_t before = SIZE_MAX; text_length(span) < before;) {
        before = text_length(span);
        while (span.start < span.end && (*span.start == ' ' || *span.start == '\t'))
            span.start++;
        while (span.start < span.end && (span.end[-1] == ' ' || span.end[-1] == '\t'))
            span.end--;
        if (starts_with(span.start, text_length(span), "\xc2\xa0", 2))
            span.start += 2;
        if (text_length(span) >= 2 && starts_with(span.end - 2, 2, "\xc2\xa0", 2))
            span.end -= 2;
    }
    return span;
}

bool text_number(text_span span, double *value)
{
    char digits[400], *end = NULL;
    size_t length = 0;

    if (text_length(span) == 0 || text_length(span) >= sizeof digits || span.end[-1] == ',')
        return false;
    for (const char *c = span.start; c < span.end; c++) {
        if (*c == 'x' || *c == 'X' || *c == '(')
            return false; /* strtod would read hexadecimal, and nan(...) */
        digits[length] = *c;
        if (*c == ',')
            digits[length] = '.';
        if (*c == 'd' || *c == 'D')
            digits[length] = 'e';
        if (starts_with(c, (size_t)(span.end - c), "\xe2\x88\x92", 3)) {
            digits[length] = '-'; /* the typographer's minus */
            c += 2;
        }
        length++;
    }
    digits[length] = '\0';
    *value = strtod(digits, &end);
    return end == digits + length;
}

void text_print_number(dlf_bytes *out, double value)
{
    char digits[32];
    int length = snprintf(digits, sizeof digits, "%.15g", value);

    if (strtod(digits, NULL) != value)
        length = snprintf(digits, sizeof digits, "%.17g", value);
    dlf_bytes_append(out, digits, (size_t)length);
}
