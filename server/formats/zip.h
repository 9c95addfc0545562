/* A zip archive, written as a stream: each member's size and checksum follow its data. */
#pragma once

#include "core/base/bytes.h"

/* Past this the format needs its 64-bit extension, which is not written. */
static const double zip_most_bytes = 4e9;

typedef struct zip_writer zip_writer;

/* Every member gets this time. NULL if out of memory. */
zip_writer *zip_create(double time);
void zip_free(zip_writer *zip);

/* Each appends the archive's next bytes to `out`. A name is ASCII. */
void zip_start_member(zip_writer *zip, dlf_bytes *out, const char *name);
void zip_write(zip_writer *zip, dlf_bytes *out, const dlf_bytes *data);
void zip_finish(zip_writer *zip, dlf_bytes *out);
