/* Keeps OpenBLAS to one thread for each caller, and from hanging where memory is limited. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>

/* Under `ulimit -v` or `-d`, OpenBLAS tries for ever to map a buffer that it cannot have. So this
 * maps one now for each thread that may call it. To leave room, it may lower *threads and the limit
 * on jobs' memory, and ask for frugal HTTP lanes. It fails if even the fewest do not fit. */
dlf_status blas_reserve(size_t *threads, bool *frugal, dlf_error *err);
