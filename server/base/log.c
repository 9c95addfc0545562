#include "server/base/log.h"

#include "server/base/clock.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* More hex digits in a row than any id has: a token, in a path where a user put it by mistake. */
enum { SECRET_DIGITS = 40 };

static void hide_secrets(char *line)
{
    for (char *c = line; *c;) {
        const size_t digits = strspn(c, "0123456789abcdef");

        if (digits >= SECRET_DIGITS)
            memset(c, '*', digits);
        c += digits ? digits : 1;
    }
}

void log_line(const char *format, ...)
{
    char line[1024], time[CLOCK_TEXT_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    json_t *as_utf8 = json_string(line);

    for (char *c = line; *c; c++)
        if ((unsigned char)*c < ' ' || *c == '\x7f' || (!as_utf8 && (unsigned char)*c > 0x7f))
            *c = '?';
    json_decref(as_utf8);
    hide_secrets(line);
    fprintf(stderr, "%s %s\n", clock_format(clock_now(), time), line);
}
