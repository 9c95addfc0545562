/* Reads gzip files and zip archives, and never unpacks past the limit on uploads. */
#pragma once

#include "server/formats/text.h"

bool gzip_recognise(text_span file);
dlf_status gzip_unpack(text_span file, dlf_bytes *out, dlf_error *err);

typedef struct {
    dlf_bytes name, contents;
} zip_member;

bool zip_recognise(text_span file);

/* Appends a zip_member for each file in it, but for the extra ones that macOS adds. The caller
 * frees them with zip_free_members, even after a failure. */
dlf_status zip_unpack(text_span file, dlf_bytes *members, dlf_error *err);
void zip_free_members(dlf_bytes *members);
