#include "server/formats/lines.h"

#include <ctype.h>
#include <string.h>

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool is_empty(text_span text)
{
    text = text_trim(text);
    /* 0x1a ends old DOS files. */
    while (text.start < text.end && strchr(" \t,;|\"\f\x1a", *text.start))
        text.start++;
    return text.start == text.end;
}

/* Whether the text opens with a spreadsheet's error, such as #N/A, #DIV/0! or the German #WERT!.
 * Words after it make it a comment. */
static bool opens_with_error(text_span text)
{
    if (!text_length(text) || *text.start != '#')
        return false;
    const char *word = text.start + 1, *c = word;

    while (c < text.end && (isupper((unsigned char)*c) || (unsigned char)*c > 127 || *c == '/' ||
                            (*c == '0' && c[-1] == '/')))
        c++;
    const bool marked = c > word && c < text.end && (*c == '!' || *c == '?');
    const bool unavailable = (c - word == 3 && memcmp(word, "N/", 2) == 0) ||
                             (c - word == 2 && memcmp(word, "NV", 2) == 0);

    c += marked;
    while (c < text.end && *c == ' ')
        c++;
    return (marked || unavailable) && (c == text.end || !isalpha((unsigned char)*c));
}

static bool opens_comment(text_span text)
{
    return text_length(text) && *text.start == '#' && !opens_with_error(text);
}

bool lines_next(line_reader *reader, line *out)
{
    text_span *rest = &reader->rest;

    while (rest->start < rest->end) {
        text_span text = {rest->start, rest->start};

        while (text.end < rest->end && *text.end != '\n' && *text.end != '\r')
            text.end++;
        rest->start = text.end + (text.end < rest->end);
        if (rest->start < rest->end && *text.end == '\r' && *rest->start == '\n')
            rest->start++;
        *out = (line){text, ++reader->number, false};

        const char *mark = text_trim(text).start;

        out->comment = opens_comment(text_trim(text)) || (mark < text.end && *mark == '%') ||
                       (text.end - mark > 1 && memcmp(mark, "//", 2) == 0);
        for (const char *c = mark; out->comment && c < text.end && *c == *mark; c++)
            out->text.start = c + 1;
        if (!is_empty(out->text))
            return true;
    }
    return false;
}

bool lines_next_data(line_reader *reader, line *out)
{
    while (lines_next(reader, out))
        if (!out->comment)
            return true;
    return false;
}

/* Just past the quote that closes the one at `open`; or `open` itself, if none does. */
static const char *past_quotes(const char *open, const char *end)
{
    for (const char *c = open + 1; c < end; c++)
        if (*c == '"' && (c + 1 == end || *++c != '"'))
            return c + (*c == '"');
    return open;
}

bool fields_next(field_reader *reader, text_span *field)
{
    const bool by_blanks = reader->delimiter == ' ';
    const char *start = reader->rest.start, *end = reader->rest.end;

    while (start < end && is_blank(*start) && (by_blanks || *start != reader->delimiter))
        start++;
    if (reader->ended || (by_blanks && (start == end || opens_comment((text_span){start, end}))))
        return false;
    const char *closed = start < end && *start == '"' ? past_quotes(start, end) : start;
    const char *stop = closed;

    while (stop < end && !(by_blanks ? is_blank(*stop) : *stop == reader->delimiter))
        stop++;
    *field = text_trim((text_span){start, stop});
    reader->ended = stop == end;
    reader->rest.start = stop + !reader->ended;

    /* Only a number can be followed by a comment; in text, " #" may be part of it. */
    for (const char *c = start + 1; !by_blanks && closed == start && c < stop; c++) {
        double value = 0;

        if (*c != '#' || !is_blank(c[-1]))
            continue;
        if (text_number(text_trim((text_span){start, c}), &value)) {
            *field = text_trim((text_span){start, c});
            reader->ended = true;
        }
        break;
    }
    if (closed > start && field->end == closed)
        *field = text_trim((text_span){start + 1, closed - 1});
    return true;
}

line_census line_count(const line *l, char delimiter)
{
    field_reader reader = {l->text, delimiter, false};
    line_census census = {0};
    text_span field;
    double value = 0;

    while (fields_next(&reader, &field)) {
        census.fields++;
        census.numbers += text_number(field, &value);
        census.errors += opens_with_error(field);
        census.filled = text_length(field) ? census.fields : census.filled;
    }
    return census;
}
