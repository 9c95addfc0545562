/* Cuts text into lines and fields. */
#pragma once

#include "server/formats/text.h"

typedef struct {
    text_span text; /* without a comment's opening mark */
    size_t number;  /* from 1 */
    bool comment;
} line;

typedef struct {
    text_span rest;
    size_t number;
} line_reader;

/* The next line that holds more than blanks and delimiters. Lines end in LF, CRLF or CR, and
 * comments open with #, % or //. A spreadsheet's error, such as #N/A, is a cell and no comment. */
bool lines_next(line_reader *reader, line *out);

/* The same, passing over comments. */
bool lines_next_data(line_reader *reader, line *out);

typedef struct {
    text_span rest;
    char delimiter; /* ' ' stands for any run of blanks */
    bool ended;
} field_reader;

/* The next field, trimmed and without its quotes. A # after a blank ends the line. */
bool fields_next(field_reader *reader, text_span *field);

typedef struct {
    size_t fields, numbers;
    size_t errors; /* a spreadsheet's, such as #N/A */
    size_t filled; /* the fields up to the last that is not empty */
} line_census;

line_census line_count(const line *l, char delimiter);
