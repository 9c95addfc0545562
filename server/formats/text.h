/* The one place where users' bytes become text, and text becomes numbers. */
#pragma once

#include "core/base/bytes.h"

#include <string.h>

typedef struct {
    const char *start, *end;
} text_span;

static inline size_t text_length(text_span span)
{
    return (size_t)(span.end - span.start);
}

static inline text_span text_of(const char *text)
{
    return (text_span){text, text + strlen(text)};
}

static inline text_span text_in(const dlf_bytes *bytes)
{
    return bytes->size ? (text_span){bytes->data, bytes->data + bytes->size} : text_of("");
}

/* Whether it is this word, in any letter case. */
bool text_is(text_span span, const char *word);

bool text_opens_with(text_span span, const char *prefix);

/* Whether it is nothing but digits. */
bool text_is_digits(text_span span);

/* Sets *text to the data as UTF-8, with no byte-order mark. UTF-16 and UTF-32 are recognised;
 * other bytes that are not UTF-8 are read as Windows-1252. *text lies in the data itself or in
 * `storage`, which the caller frees. */
dlf_status text_decode(const char *data, size_t size, dlf_bytes *storage, text_span *text,
                       dlf_error *err);

/* Without the spaces, tabs and no-break spaces at its ends. */
text_span text_trim(text_span span);

/* Reads a whole span as a decimal number, NaN or infinity. The decimal mark may be a point or a
 * comma, and the exponent's letter may be Fortran's D. */
bool text_number(text_span span, double *value);

/* Reads the plain decimal that the span opens with, quickly and with strtod's result, and returns
 * its end. NULL if there is none, or if it needs text_number. */
const char *text_quick_number(text_span span, double *value);

/* Appends a decimal that reads back as the same double: 15 digits if they do, else 17. */
void text_print_number(dlf_bytes *out, double value);
