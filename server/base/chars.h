/* Small jobs on text, without printf, which was the top entry in the profile of a poll. */
#pragma once

#include "core/math/random.h"

#include <stdint.h>
#include <string.h>

/* As much of the text as fits in out[size], with a NUL. */
static inline void chars_copy(char *out, size_t size, const char *text)
{
    const size_t length = strnlen(text, size - 1);

    memcpy(out, text, length);
    out[length] = '\0';
}

/* Writes at least so many decimal digits, with no NUL, and returns their end. */
static inline char *chars_of_number(char *out, uint64_t value, size_t fewest)
{
    size_t digits = 1;

    for (uint64_t rest = value; rest >= 10; rest /= 10)
        digits++;
    digits = digits < fewest ? fewest : digits;
    for (size_t k = digits; k-- > 0; value /= 10)
        out[k] = (char)('0' + value % 10);
    return out + digits;
}

static inline uint64_t chars_hash(const char *text)
{
    uint64_t hash = 0;

    for (; *text; text++)
        hash = dlf_scramble(hash + (unsigned char)*text);
    return hash;
}
