#ifndef DELFID_BASE_LOG_H
#define DELFID_BASE_LOG_H

#include "core/base/error.h"

/* One line on standard error, after the time. Control characters become '?'. */
void log_line(const char *format, ...) DLF_PRINTF(1, 2);

#endif
