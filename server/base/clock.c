#include "server/base/clock.h"

#include <stdio.h>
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

double clock_thread_cpu(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

const char *clock_format(double time, char text[CLOCK_TEXT_SIZE])
{
    const time_t seconds = (time_t)time;
    struct tm parts;

    gmtime_r(&seconds, &parts);
    const size_t length = strftime(text, CLOCK_TEXT_SIZE, "%Y-%m-%dT%H:%M:%S", &parts);

    snprintf(text + length, CLOCK_TEXT_SIZE - length, ".%03dZ",
             (int)(1000 * (time - (double)seconds)));
    return text;
}
