/* Reads gzip files and zip archives, and never unpacks past the limit on uploads. */
#pragma once

#include "server/formats/text.h"

#include <stdint.h>

bool gzip_recognise(text_span file);
dlf_status gzip_unpack(text_span file, dlf_bytes *out, dlf_error *err);

typedef struct {
    text_span name, packed;
    size_t size;
    uint32_t checksum;
    unsigned method;
} zip_member;

bool zip_recognise(text_span file);

/* Appends a zip_member for each file in it, but for the extra ones that macOS adds. */
dlf_status zip_list(text_span file, dlf_bytes *members, dlf_error *err);

/* Appends the member's contents. */
dlf_status zip_unpack(const zip_member *member, dlf_bytes *out, dlf_error *err);
