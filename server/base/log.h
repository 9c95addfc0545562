#pragma once

#include "core/base/error.h"

/* One line on standard error, after the time. Control characters become '?'. */
void log_line(const char *format, ...) DLF_PRINTF(1, 2);

/* The same, for lines that may come by the thousand. One that closely follows a write waits for the
 * next, so log_flush must be called a few times a second, and before _exit. */
void log_routine(const char *format, ...) DLF_PRINTF(1, 2);
void log_flush(void);

/* Lets lines wait. Call before the first. */
void log_setup(void);
