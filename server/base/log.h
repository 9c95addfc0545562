#pragma once

#include "core/base/error.h"

/* One line on standard error, after the time. Control characters become '?'. */
void log_line(const char *format, ...) DLF_PRINTF(1, 2);
