/* Cuts text into lines and fields. */
#pragma once

#include "server/formats/text.h"

typedef enum {
    LINE_DATA,
    LINE_COMMENT,
    LINE_BLANK,
    LINE_EMPTY_CELLS, /* nothing but delimiters */
    LINE_RULE,        /* of dashes or equals signs */
} line_kind;

typedef struct {
    text_span text; /* without a comment's opening mark */
    size_t number;  /* from 1 */
    line_kind kind;
    size_t breaks; /* the line breaks inside its quoted cells */
} line;

typedef struct {
    text_span rest;
    size_t number;
} line_reader;

/* The next line, just as it is. Lines end in LF, CRLF or CR. */
bool lines_next_raw(line_reader *reader, text_span *out);

/* The next line of any kind, which goes on to the end of a quoted cell. Comments open with #, % or
 * //. A spreadsheet's error, such as #N/A, is a cell and no comment. */
bool lines_next_any(line_reader *reader, line *out);

/* The next that is data or a comment. */
bool lines_next(line_reader *reader, line *out);

/* The same, passing over comments. */
bool lines_next_data(line_reader *reader, line *out);

typedef struct {
    text_span rest;
    char delimiter; /* ' ' stands for any run of blanks */
    bool ended;
    bool quoted; /* whether the last field was */
} field_reader;

static inline field_reader fields_of(const line *l, char delimiter)
{
    return (field_reader){.rest = l->text, .delimiter = delimiter};
}

/* The next field, trimmed and without its quotes. A # after a blank ends the line. */
bool fields_next(field_reader *reader, text_span *field);

typedef struct {
    size_t fields, numbers;
    size_t errors; /* a spreadsheet's, such as #N/A */
    size_t gaps;   /* empty, or a word such as NA */
    size_t filled; /* the fields up to the last that is not empty */
} line_census;

line_census line_count(const line *l, char delimiter);

/* Just the census's `fields` and `filled`, and much faster. */
size_t line_count_fields(const line *l, char delimiter, size_t *filled);
