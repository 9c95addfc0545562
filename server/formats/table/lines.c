#include "server/formats/table/lines.h"

#include "core/base/sizes.h"
#include "server/formats/table.h"

#include <ctype.h>
#include <stdint.h>
#include <string.h>

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool has(text_span text, char letter)
{
    return text_length(text) && memchr(text.start, letter, text_length(text));
}

/* pandas writes a lone missing cell as "", so that its line is not blank. */
static line_kind kind_of(text_span text)
{
    bool cells = false, drawn = false, rule = false;

    text = text_trim(text);
    for (const char *c = text.start; c < text.end; c++) {
        const bool stroke = strchr("-=+:", *c);

        /* 0x1a ends old DOS files. */
        if (!stroke && !strchr(" \t,;|\"\f\x1a", *c))
            return LINE_DATA;
        cells |= strchr(",;|\"", *c) != NULL;
        drawn |= stroke;
        rule |= *c == '=' || text_opens_with((text_span){c, text.end}, "---");
    }
    if (drawn || text_is(text, "\"\""))
        return rule ? LINE_RULE : LINE_DATA;
    return cells ? LINE_EMPTY_CELLS : LINE_BLANK;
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

/* Just past the quote that closes the one at `open`; or `open` itself, if none does. */
static const char *past_quotes(const char *open, const char *end)
{
    for (const char *c = open + 1; c < end; c++)
        if (*c == '"' && (c + 1 == end || *++c != '"'))
            return c + (*c == '"');
    return open;
}

/* In blocks, since a file may have just one of the two, and no search may run to its end. */
static const char *line_end(const char *c, const char *end)
{
    for (size_t size = 0; c < end; c += size) {
        size = dlf_min((size_t)(end - c), 1024);
        const char *feed = memchr(c, '\n', size);
        const char *back = memchr(c, '\r', feed ? (size_t)(feed - c) : size);

        if (back || feed)
            return back ? back : feed;
    }
    return end;
}

bool lines_next_raw(line_reader *reader, text_span *out)
{
    text_span *rest = &reader->rest;

    if (rest->start >= rest->end)
        return false;
    *out = (text_span){rest->start, line_end(rest->start, rest->end)};
    rest->start = out->end + (out->end < rest->end);
    if (rest->start < rest->end && *out->end == '\r' && *rest->start == '\n')
        rest->start++;
    reader->number++;
    return true;
}

/* A quote counts only if it opens a field and its partner closes one. */
static void extend_over_quotes(line_reader *reader, line *l)
{
    const char *end = reader->rest.end;

    for (const char *c = l->text.start; c < l->text.end; c++) {
        if (*c != '"' || (c > l->text.start && !strchr(" \t,;|", c[-1])))
            continue;
        const char *closed = past_quotes(c, end);

        if (closed == c || (closed < end && !strchr(" \t,;|\r\n", *closed)))
            return;
        for (text_span more; l->text.end < closed && lines_next_raw(reader, &more); l->breaks++)
            l->text.end = more.end;
        c = closed - 1;
    }
}

bool lines_next_any(line_reader *reader, line *out)
{
    text_span text;

    if (!lines_next_raw(reader, &text))
        return false;
    const text_span trimmed = text_trim(text);

    *out = (line){text, reader->number, kind_of(text), 0};
    if (opens_comment(trimmed) || text_opens_with(trimmed, "%") || text_opens_with(trimmed, "//")) {
        for (const char *c = trimmed.start; c < text.end && *c == *trimmed.start; c++)
            out->text.start = c + 1;
        out->kind = kind_of(out->text) == LINE_DATA ? LINE_COMMENT : LINE_BLANK;
    } else if (has(text, '"')) {
        extend_over_quotes(reader, out);
        out->kind = out->breaks ? LINE_DATA : out->kind;
    }
    return true;
}

bool lines_next(line_reader *reader, line *out)
{
    while (lines_next_any(reader, out))
        if (out->kind == LINE_DATA || out->kind == LINE_COMMENT)
            return true;
    return false;
}

bool lines_next_data(line_reader *reader, line *out)
{
    while (lines_next_any(reader, out))
        if (out->kind == LINE_DATA)
            return true;
    return false;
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
    reader->quoted = closed > start && field->end == closed;
    if (reader->quoted)
        *field = text_trim((text_span){start + 1, closed - 1});
    return true;
}

line_census line_count(const line *l, char delimiter)
{
    field_reader reader = fields_of(l, delimiter);
    line_census census = {0};
    text_span field;
    double value = 0;

    while (fields_next(&reader, &field)) {
        census.fields++;
        census.numbers += text_number(field, &value);
        census.errors += opens_with_error(field);
        census.gaps += table_is_missing(field);
        census.filled = text_length(field) ? census.fields : census.filled;
    }
    return census;
}

size_t line_count_fields(const line *l, char delimiter, size_t *filled)
{
    const char *c = l->text.start;
    const size_t length = text_length(l->text);
    field_reader reader = fields_of(l, delimiter);
    size_t fields = 0;

    *filled = 0;
    if (!length || !isalnum((unsigned char)c[length - 1]) || has(l->text, '"') ||
        has(l->text, '#')) {
        for (text_span field; fields_next(&reader, &field); fields++)
            *filled = text_length(field) ? fields + 1 : *filled;
        return fields;
    }
    uint32_t cuts = 0;

    for (size_t k = 0; delimiter != ' ' && k < length; k++)
        cuts += c[k] == delimiter;
    for (size_t k = 1; delimiter == ' ' && k < length; k++)
        cuts += (c[k - 1] != ' ') & (c[k - 1] != '\t') & ((c[k] == ' ') | (c[k] == '\t'));
    return *filled = (size_t)cuts + 1;
}
