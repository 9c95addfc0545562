/* All in seconds. */
#pragma once

double clock_now(void);        /* since 1970 */
double clock_steady(void);     /* CLOCK_MONOTONIC, for deadlines */
double clock_coarse(void);     /* the same to a few milliseconds, and far cheaper */
double clock_thread_cpu(void); /* used by the calling thread */

enum { CLOCK_TEXT_SIZE = 32 };

/* RFC 3339 in UTC, to the millisecond. Returns `text`. */
const char *clock_format(double time, char text[CLOCK_TEXT_SIZE]);
