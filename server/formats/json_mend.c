/* Rewrites what is valid JSON but beyond jansson. */
#include "server/formats/json.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Of a \uXXXX escape; or -1. */
static long code_at(const char *c)
{
    char digits[5] = "";

    if (c[0] != '\\' || c[1] != 'u')
        return -1;
    for (size_t k = 0; k < 4; k++)
        if (!isxdigit((unsigned char)(digits[k] = c[2 + k])))
            return -1;
    return strtol(digits, NULL, 16);
}

/* Returns the string's end. If `forgiving`, a NUL or a lone surrogate becomes U+FFFD. */
static char *mend_string(char *c, bool forgiving)
{
    for (c++; *c && *c != '"'; c++) {
        const long code = forgiving ? code_at(c) : -1;

        if (code >> 10 == 0xD800 >> 10 && code_at(c + 6) >> 10 == 0xDC00 >> 10)
            c += 6;
        else if (code == 0 || code >> 11 == 0xD800 >> 11)
            memcpy(c + 2, (const char[]){'f', 'f', 'f', 'd'}, 4);
        c += *c == '\\' && c[1];
    }
    return c + (*c != '\0');
}

/* What the number at `c` needs in its place, or after it; or NULL. */
static const char *mend_number(const char *c, size_t length, bool forgiving, bool *replaces)
{
    const size_t digits = strspn(c, "0123456789");
    const bool whole = digits == length;

    *replaces = forgiving && isinf(strtod(c, NULL));
    if (*replaces)
        return "null";
    return whole && (digits > 19 || (digits == 19 && strncmp(c, "9223372036854775807", 19) > 0))
               ? "e0"
               : NULL;
}

void json_mend(dlf_bytes *text, bool forgiving)
{
    dlf_bytes mended = {0};
    char *copied = text->data, *c = text->data;

    while (*c) {
        const size_t length = isdigit((unsigned char)*c) ? strspn(c, "0123456789.eE+-") : 0;
        bool replaces = false;
        const char *patch = length ? mend_number(c, length, forgiving, &replaces) : NULL;

        if (patch) {
            const char *end = replaces ? c - (c > copied && c[-1] == '-') : c + length;

            dlf_bytes_append(&mended, copied, (size_t)(end - copied));
            dlf_bytes_append(&mended, patch, strlen(patch));
            copied = c + length;
        }
        c = *c == '"' ? mend_string(c, forgiving) : c + (length ? length : 1);
    }
    if (copied == text->data)
        return;
    dlf_bytes_append(&mended, copied, (size_t)(c - copied) + 1);
    dlf_bytes_free(text);
    *text = mended;
}
