/* NumPy's .npy format. */
#pragma once

#include "server/formats/table.h"

bool npy_recognise(const char *data, size_t size);

/* Floats, integers or booleans in at most three dimensions, in either byte order and layout. */
dlf_status npy_read(const char *data, size_t size, table *out, dlf_error *err);

/* What precedes rows x columns doubles. */
void npy_write_header(dlf_bytes *out, size_t rows, size_t columns);
