/* Where the rows of a delimited table are, and what stands above them. */
#pragma once

#include "server/formats/table.h"
#include "server/formats/table/lines.h"

enum { LINES_SAMPLED = 200 };

typedef struct {
    size_t count, first; /* `first` is a line's number */
} line_tally;

static inline void tally_line(line_tally *tally, size_t number)
{
    tally->first = tally->count++ ? tally->first : number;
}

typedef struct {
    text_span text;
    char delimiter;
    line_reader data;  /* about to read the first row */
    line_tally titles; /* the lines above it that are not comments */
    line title, above; /* the last of them, and the one before; a number of 0 means none */
    size_t rows, columns, values;
    line first, last, ragged; /* `ragged` has other than the first's number of fields */
    /* Lines among the rows: with no values; comments that look like rows; with line breaks. */
    line_tally empty, hidden, broken;
} survey;

/* False if there are no rows of numbers. */
bool survey_text(text_span text, survey *out);

/* Finds the names and the index, and takes a header of numbers off the rows. Sets all of the table
 * but its values, for which it takes room. */
dlf_status survey_header(survey *s, table *t, dlf_error *err);
