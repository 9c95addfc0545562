/* NumPy's .npy and .npz formats. */
#pragma once

#include "server/formats/table.h"
#include "server/formats/unpack.h"

bool npy_recognise(const char *data, size_t size);

/* Floats, integers or booleans in at most four dimensions, in either byte order and layout; or a
 * list of records, whose fields become named columns. */
dlf_status npy_read(const char *data, size_t size, table *out, dlf_error *err);

/* One array; or several of one length, each of which becomes a named column. */
dlf_status npz_read(const zip_member *members, size_t count, table *out, dlf_error *err);

/* What precedes rows x columns doubles. */
void npy_write_header(dlf_bytes *out, size_t rows, size_t columns);
