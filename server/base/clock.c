#include "server/base/clock.h"

#include "core/base/sizes.h"
#include "server/base/chars.h"

#include <time.h>

static double read_clock(clockid_t which)
{
    struct timespec now;

    clock_gettime(which, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double clock_now(void)
{
    return read_clock(CLOCK_REALTIME);
}

double clock_steady(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double clock_coarse(void)
{
    return read_clock(CLOCK_MONOTONIC_COARSE);
}

double clock_thread_cpu(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

const char *clock_format(double time, char text[CLOCK_TEXT_SIZE])
{
    const time_t seconds = (time_t)time;
    struct tm parts = {0};

    gmtime_r(&seconds, &parts);
    const int fields[] = {1900 + parts.tm_year,
                          1 + parts.tm_mon,
                          parts.tm_mday,
                          parts.tm_hour,
                          parts.tm_min,
                          parts.tm_sec,
                          (int)(1000 * (time - (double)seconds))};
    char *end = text;

    for (size_t k = 0; k < DLF_COUNT(fields); k++) {
        end = chars_of_number(end, (uint64_t)fields[k], k + 1 < DLF_COUNT(fields) ? 2 : 3);
        *end++ = "--T::.Z"[k];
    }
    *end = '\0';
    return text;
}
