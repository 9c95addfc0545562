#include "core/base/bytes.h"

#include "core/base/shortage.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Makes room for `extra` more bytes and a NUL. */
static bool reserve(dlf_bytes *bytes, size_t extra)
{
    if (bytes->failed || extra > SIZE_MAX / 4 - bytes->size) {
        bytes->failed = true;
        return false;
    }
    if (bytes->size + extra < bytes->capacity)
        return true;
    const size_t capacity = bytes->size + bytes->size / 2 + extra + 64;
    char *data = realloc(bytes->data, capacity);

    if (!data) {
        dlf_shortage_note();
        bytes->failed = true;
        return false;
    }
    bytes->data = data;
    bytes->capacity = capacity;
    return true;
}

void dlf_bytes_append(dlf_bytes *bytes, const void *data, size_t size)
{
    if (!reserve(bytes, size))
        return;
    if (size)
        memcpy(bytes->data + bytes->size, data, size);
    bytes->size += size;
    bytes->data[bytes->size] = '\0';
}

void dlf_bytes_print(dlf_bytes *bytes, const char *format, ...)
{
    size_t needed = 64;

    while (reserve(bytes, needed)) {
        const size_t room = bytes->capacity - bytes->size;
        va_list arguments;

        va_start(arguments, format);
        needed = (size_t)vsnprintf(bytes->data + bytes->size, room, format, arguments);
        va_end(arguments);
        if (needed < room) {
            bytes->size += needed;
            return;
        }
    }
}

void dlf_bytes_free(dlf_bytes *bytes)
{
    free(bytes->data);
    *bytes = (dlf_bytes){0};
}
