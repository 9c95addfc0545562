/* A growing byte string. Failure is sticky: append freely, then test `failed` once. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>

/* Stored blobs and .npy files are little-endian IEEE 754, and are copied without conversion. */
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "delfid needs a little-endian machine");

typedef struct {
    char *data; /* followed by a NUL once anything is appended */
    size_t size, capacity;
    bool failed;
} dlf_bytes;

void dlf_bytes_append(dlf_bytes *bytes, const void *data, size_t size);
void dlf_bytes_print(dlf_bytes *bytes, const char *format, ...) DLF_PRINTF(2, 3);
void dlf_bytes_free(dlf_bytes *bytes);
