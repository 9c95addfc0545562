#include "server/base/utf8.h"

#include <unicode/utf8.h>

size_t utf8_valid_length(const char *data, size_t size)
{
    for (size_t next = 0; next < size;) {
        const size_t at = next;
        UChar32 code = 0;

        U8_NEXT(data, next, size, code);
        if (code < 0)
            return at;
    }
    return size;
}

void utf8_mend(char *data, size_t size)
{
    for (size_t at = 0; (at += utf8_valid_length(data + at, size - at)) < size;)
        data[at] = '?';
}
