#include "server/base/log.h"

#include "server/base/clock.h"
#include "server/base/utf8.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* More hex digits in a row than any id has: a token, in a path where a user put it by mistake. */
enum { SECRET_DIGITS = 40 };
enum { LONGEST_LINE = 1024, BUFFER_BYTES = 1 << 15 };

/* A kill can lose the routine lines of this long. */
static const double gathering_seconds = 0.01;
static _Atomic double flushed_at;

static void hide_secrets(char *line)
{
    size_t digits = 0;

    for (char *c = line;; c++) {
        const bool hex = (*c >= '0' && *c <= '9') || (*c >= 'a' && *c <= 'f');

        if (!hex && digits >= SECRET_DIGITS)
            memset(c - digits, '*', digits);
        if (!*c)
            return;
        digits = hex ? digits + 1 : 0;
    }
}

DLF_PRINTF(1, 0) static void write_line(const char *format, va_list arguments)
{
    char whole[CLOCK_TEXT_SIZE + LONGEST_LINE];
    char *line = whole + strlen(clock_format(clock_now(), whole));

    *line++ = ' ';
    vsnprintf(line, LONGEST_LINE, format, arguments);
    char *end = line;

    for (; *end; end++)
        if (iscntrl((unsigned char)*end))
            *end = '?';
    utf8_mend(line, (size_t)(end - line));
    hide_secrets(line);
    *end++ = '\n';
    fwrite(whole, 1, (size_t)(end - whole), stderr);
}

void log_setup(void)
{
    static char buffer[BUFFER_BYTES];

    setvbuf(stderr, buffer, _IOFBF, sizeof buffer);
}

void log_flush(void)
{
    fflush(stderr);
}

void log_line(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    write_line(format, arguments);
    va_end(arguments);
    log_flush();
}

void log_routine(const char *format, ...)
{
    const double now = clock_steady();
    va_list arguments;

    va_start(arguments, format);
    write_line(format, arguments);
    va_end(arguments);
    if (now < flushed_at + gathering_seconds)
        return;
    flushed_at = now;
    log_flush();
}
