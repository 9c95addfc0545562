#include "server/formats/text.h"

#include <float.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool starts_with(const char *data, size_t size, const char *prefix, size_t length)
{
    return size >= length && memcmp(data, prefix, length) == 0;
}

bool text_is(text_span span, const char *word)
{
    return text_length(span) == strlen(word) &&
           (!*word || strncasecmp(span.start, word, text_length(span)) == 0);
}

bool text_opens_with(text_span span, const char *prefix)
{
    return starts_with(span.start, text_length(span), prefix, strlen(prefix));
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

bool text_is_digits(text_span span)
{
    const char *c = span.start;

    while (c < span.end && is_digit(*c))
        c++;
    return c > span.start && c == span.end;
}

text_span text_trim(text_span span)
{
    for (size_t before = SIZE_MAX; text_length(span) < before;) {
        before = text_length(span);
        while (span.start < span.end && (*span.start == ' ' || *span.start == '\t'))
            span.start++;
        while (span.start < span.end && (span.end[-1] == ' ' || span.end[-1] == '\t'))
            span.end--;
        if (starts_with(span.start, text_length(span), "\xc2\xa0", 2))
            span.start += 2;
        if (text_length(span) >= 2 && starts_with(span.end - 2, 2, "\xc2\xa0", 2))
            span.end -= 2;
    }
    return span;
}

/* Appends the digits to *number, which may overflow, and returns their end. */
static const char *take_digits(const char *c, const char *end, uint64_t *number)
{
    uint64_t value = *number;

    for (; c < end && is_digit(*c); c++)
        value = 10 * value + (uint64_t)(*c - '0');
    *number = value;
    return c;
}

/* Both factors are exact in a long double, so the product is rounded once there. Rounding that
 * again gives the nearest double, unless it lies just half way between two. */
static bool scale_exactly(uint64_t digits, long power, double *value)
{
    static const long double tens[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,
                                       1e7L,  1e8L,  1e9L,  1e10L, 1e11L, 1e12L, 1e13L,
                                       1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L, 1e20L,
                                       1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};

    if (LDBL_MANT_DIG < 64 || labs(power) >= (long)(sizeof tens / sizeof *tens))
        return false;
    const long double wide =
        power < 0 ? (long double)digits / tens[-power] : (long double)digits * tens[power];
    const long double mirrored = wide + (wide - (*value = (double)wide));

    return mirrored == wide || mirrored != (double)mirrored;
}

const char *text_quick_number(text_span span, double *value)
{
    const char *end = span.end;
    const bool negative = span.start < end && *span.start == '-';
    const char *first = span.start + negative;
    uint64_t digits = 0, exponent = 0;
    const char *c = take_digits(first, end, &digits);
    long count = c - first, power = 0;

    if (c < end && *c == '.') {
        const char *fraction = c + 1;

        c = take_digits(fraction, end, &digits);
        power = fraction - c;
        count -= power;
    }
    for (; count > 19 && (*first == '0' || *first == '.'); first++)
        count -= *first == '0';
    if (count == 0 || count > 19)
        return NULL;
    if (end - c > 2 && (*c == 'e' || *c == 'E') && (c[1] == '-' || c[1] == '+')) {
        const char *stop = take_digits(c + 2, end, &exponent);

        if (stop == c + 2 || stop > c + 5)
            return NULL;
        power += c[1] == '-' ? -(long)exponent : (long)exponent;
        c = stop;
    }
    if (!scale_exactly(digits, power, value))
        return NULL;
    *value = negative ? -*value : *value;
    return c;
}

bool text_number(text_span span, double *value)
{
    char digits[400], *end = NULL;
    size_t length = 0;

    if (text_length(span) == 0 || text_length(span) >= sizeof digits || span.end[-1] == ',')
        return false;
    if (text_quick_number(span, value) == span.end)
        return true;
    for (const char *c = span.start; c < span.end; c++) {
        if (*c == 'x' || *c == 'X' || *c == '(')
            return false; /* strtod would read hexadecimal, and nan(...) */
        digits[length] = *c;
        if (*c == ',')
            digits[length] = '.';
        if (*c == 'd' || *c == 'D')
            digits[length] = 'e';
        if (starts_with(c, (size_t)(span.end - c), "\xe2\x88\x92", 3)) {
            digits[length] = '-'; /* the typographer's minus */
            c += 2;
        }
        length++;
    }
    digits[length] = '\0';
    *value = strtod(digits, &end);
    return end == digits + length;
}

void text_print_number(dlf_bytes *out, double value)
{
    char digits[32];
    int length = snprintf(digits, sizeof digits, "%.15g", value);

    if (strtod(digits, NULL) != value)
        length = snprintf(digits, sizeof digits, "%.17g", value);
    dlf_bytes_append(out, digits, (size_t)length);
}
