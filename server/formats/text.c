#include "server/formats/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t text_valid_utf8(const char *data, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)data;
    const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
    size_t at = 0;

    while (at < size) {
        const size_t extra = bytes[at] < 0x80 ? 0 : bytes[at] < 0xe0 ? 1 : bytes[at] < 0xf0 ? 2 : 3;
        uint32_t code = bytes[at] & (0x3fU >> extra);

        if (extra && (bytes[at] < 0xc0 || bytes[at] > 0xf4 || extra >= size - at))
            break;
        for (size_t k = 1; k <= extra; k++) {
            if ((bytes[at + k] & 0xc0) != 0x80)
                return at;
            code = code << 6 | (bytes[at + k] & 0x3fU);
        }
        if (code < smallest[extra] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
            break;
        at += extra + 1;
    }
    return at;
}

static bool starts_with(const char *data, size_t size, const char *prefix, size_t length)
{
    return size >= length && memcmp(data, prefix, length) == 0;
}

/* NULL for UTF-8. */
static const char *guess_encoding(const char *data, size_t size)
{
    if (starts_with(data, size, "\xff\xfe\0\0", 4) || starts_with(data, size, "\0\0\xfe\xff", 4))
        return "UTF-32";
    if (starts_with(data, size, "\xff\xfe", 2) || starts_with(data, size, "\xfe\xff", 2))
        return "UTF-16";
    if (size >= 4 && data[0] && !data[1] && data[2] && !data[3])
        return "UTF-16LE";
    if (size >= 4 && !data[0] && data[1] && !data[2] && data[3])
        return "UTF-16BE";
    return text_valid_utf8(data, size) == size ? NULL : "WINDOWS-1252";
}

/* Western words seldom have four letters in a row from beyond ASCII. */
size_t text_doubtful_line(const char *data, size_t size)
{
    const char *encoding = guess_encoding(data, size);
    size_t line = 1, run = 0;

    for (size_t at = 0; encoding && *encoding == 'W' && at < size; at++) {
        line += data[at] == '\n';
        run = (unsigned char)data[at] >= 0x80 ? run + 1 : 0;
        if (run == 4 || (run == 2 && text_valid_utf8(data + at - 1, 2) == 2))
            return line;
    }
    return 0;
}

static bool convert(const char *encoding, const char *data, size_t size, dlf_bytes *out)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    char *in = (char *)data, buffer[8192];
    bool ok = (intptr_t)converter != -1;

    if (!ok)
        return false;
    while (ok && size) {
        char *next = buffer;
        size_t room = sizeof buffer;

        ok = iconv(converter, &in, &size, &next, &room) != (size_t)-1 || errno == E2BIG;
        dlf_bytes_append(out, buffer, sizeof buffer - room);
    }
    iconv_close(converter);
    return ok;
}

dlf_status text_decode(const char *data, size_t size, dlf_bytes *storage, text_span *text,
                       dlf_error *err)
{
    const char *encoding = guess_encoding(data, size);
    const bool converted = encoding && convert(encoding, data, size, storage);

    if (storage->failed)
        return dlf_fail_memory(err);
    if (converted) {
        data = storage->data;
        size = storage->size;
    }
    if ((encoding && !converted) || (size && memchr(data, 0, size)))
        return dlf_fail(err, DLF_EINVAL,
                        "this is not text in UTF-8, UTF-16 or Windows-1252; if it is compressed "
                        "or a spreadsheet, unpack it or save it as CSV first");
    *text = (text_span){data + (starts_with(data, size, "\xef\xbb\xbf", 3) ? 3 : 0), data + size};
    return DLF_OK;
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
