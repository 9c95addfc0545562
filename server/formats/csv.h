/* Writes CSV cells. Every cell but a line's first is preceded by a comma. */
#pragma once

#include "core/base/bytes.h"

/* Text is quoted where it must be, and is never left for a spreadsheet to run as a formula. */
void csv_text(dlf_bytes *out, bool first, const char *text);

/* NaN and infinities become empty cells. */
void csv_numbers(dlf_bytes *out, bool first, size_t count, const double *values);
