/* What stands above the rows of a delimited table, and beside them: its names and its index. */
#include "core/base/sizes.h"
#include "server/base/limits.h"
#include "server/formats/table/readers.h"
#include "server/formats/table/survey.h"

#include <math.h>

typedef struct {
    line line;      /* its number is 0 if there is none */
    char delimiter; /* which need not be the rows' */
    size_t unnamed; /* the leading columns that it has no field for */
} header;

/* What holds for the first field of every row. */
typedef struct {
    bool empty, text, quoted, whole;
    bool counts; /* from 0 or 1 */
} first_column;

static first_column look_down(line_reader reader, char delimiter)
{
    first_column all = {true, true, true, true, true};
    double start = 0;
    line l;

    for (size_t row = 0;
         (all.empty || all.text || all.quoted || all.whole) && lines_next_data(&reader, &l);
         row++) {
        field_reader fields = fields_of(&l, delimiter);
        text_span field = {l.text.start, l.text.start};
        double value = NAN;
        const bool number = fields_next(&fields, &field) && text_number(field, &value);

        start = row ? start : value;
        all.empty &= !text_length(field);
        all.text &= !number && !table_is_missing(field) && *field.start != '#';
        all.quoted &= fields.quoted;
        all.whole &= text_is_digits(field);
        all.counts &= start <= 1 && value == start + (double)row;
    }
    all.counts &= all.whole;
    return all;
}

/* Whether the line's fields, after the first `skipped`, are the digits of start, start + 1, ... */
static bool counts_from(const line *l, const survey *s, size_t skipped, size_t start)
{
    field_reader fields = fields_of(l, s->delimiter);
    text_span field;
    double value = 0;

    for (size_t j = 0; j < s->columns; j++)
        if (!fields_next(&fields, &field) ||
            (j >= skipped && !(text_is_digits(field) && text_number(field, &value) &&
                               value == (double)(start + j - skipped))))
            return false;
    return skipped < s->columns;
}

static bool opens_quoted(const line *l)
{
    return text_opens_with(text_trim(l->text), "\"");
}

/* Whether the first row is certainly a header, though it has numbers for names. */
static bool opens_with_header(const survey *s)
{
    const line_census top = line_count(&s->first, s->delimiter);
    const size_t words = top.filled - dlf_min(top.numbers, top.filled);
    field_reader fields = fields_of(&s->first, s->delimiter);
    line_reader below = s->data;
    text_span corner;
    line second;

    lines_next_data(&below, &second);
    const line_reader rest = below;

    if (!lines_next_data(&below, &second) || !fields_next(&fields, &corner))
        return false;
    if (text_length(corner))
        return (counts_from(&s->first, s, words, 0) || counts_from(&s->first, s, words, 1)) &&
               (words ? line_count(&second, s->delimiter).numbers == s->columns &&
                            top.numbers > 1 && top.gaps + top.errors == 0
                      : opens_quoted(&s->first) && !opens_quoted(&second));
    const first_column labels = look_down(rest, s->delimiter);
    const bool counted = counts_from(&s->first, s, words, 0);

    return !labels.empty && top.filled == s->columns &&
           (counted || labels.counts || labels.text || (labels.whole && words > top.gaps));
}

/* pandas writes every float with a point or an exponent, and its columns' numbers without. */
static table_header doubt_first_row(const survey *s)
{
    line_reader reader = s->data;
    bool whole = false;
    line l;

    if (s->rows < 2 || !counts_from(&s->first, s, 0, 0))
        return s->rows > 1 && s->columns > 1 && counts_from(&s->first, s, 0, 1) ? HEADER_POSSIBLE
                                                                                : HEADER_PLAIN;
    for (size_t row = 0; row < LINES_SAMPLED && lines_next_data(&reader, &l); row++) {
        field_reader fields = fields_of(&l, s->delimiter);

        for (text_span field; row && fields_next(&fields, &field);) {
            field.start += text_opens_with(field, "-");
            whole |= text_is_digits(field);
        }
    }
    return !whole || (s->columns > 2 && s->delimiter != ' ') ? HEADER_LIKELY : HEADER_POSSIBLE;
}

/* Whether this cuts the line into just that many names, each of one word and perhaps a unit. */
static bool cuts_into_words(const line *l, char delimiter, size_t count)
{
    const line_census census = line_count(l, delimiter);
    field_reader fields = fields_of(l, delimiter);
    bool words = count > 1 && census.filled == count && census.numbers == 0;

    for (text_span field; words && fields_next(&fields, &field);) {
        const char *blank = memchr(field.start, ' ', text_length(field));

        words = !blank || fields.quoted || blank[1] == '[' || blank[1] == '(';
    }
    return words;
}

/* The delimiter that gives a name for each column, or 0. NumPy writes whichever header it is given,
 * such as "a, b" above blanks. */
static char naming_delimiter(const line *l, const survey *s)
{
    for (const char *other = ",;"; s->delimiter == ' ' && *other; other++)
        if (cuts_into_words(l, *other, s->columns))
            return *other;
    if (line_count(l, s->delimiter).filled == s->columns)
        return s->delimiter;
    for (const char *other = ",;\t "; *other; other++)
        if (cuts_into_words(l, *other, s->columns))
            return *other;
    return 0;
}

/* The last comment above the rows that has a name for each column, by preference between the rows'
 * own delimiter; failing that, one name more. */
static header commented_header(const survey *s)
{
    line_reader reader = {s->text, 0};
    header own = {0}, other = {0}, longer = {0};

    for (line l; lines_next(&reader, &l) && l.number < s->first.number;) {
        const line_census census = line_count(&l, s->delimiter);

        if (l.kind != LINE_COMMENT)
            continue;
        const header found = {l, naming_delimiter(&l, s), 0};

        other = (header){0};
        if (found.delimiter && line_count(&l, found.delimiter).numbers == 0)
            *(census.filled == s->columns ? &own : &other) = found;
        else if (census.numbers == 0 && census.filled == s->columns + 1 && s->columns > 1)
            longer = (header){l, s->delimiter, 0};
    }
    return own.line.number ? own : other.line.number ? other : longer;
}

/* R, and pandas when it prints, give the rows' names no field in the header. */
static bool omits_row_names(const survey *s, size_t names)
{
    if (!names || names + 1 != s->columns)
        return false;
    const first_column labels = look_down(s->data, s->delimiter);

    if (s->delimiter == ' ')
        return labels.quoted || labels.text || labels.counts ||
               (labels.whole && text_opens_with(s->title.text, " "));
    /* One name above "1,5" and "2,7" is a column with decimal commas. */
    return labels.quoted || (labels.counts && s->rows > 1 && (names > 1 || s->delimiter != ','));
}

/* Among the lines just above the rows. Named columns that are empty still count. */
static header plain_header(survey *s)
{
    /* Two rows of text, cut by the same delimiter, are names and then their units. */
    if (s->delimiter != ' ' && s->above.number && s->columns > 1 &&
        line_count(&s->above, s->delimiter).filled == s->columns &&
        line_count(&s->title, s->delimiter).fields >= s->columns)
        return (header){s->above, s->delimiter, 0};
    if (!s->title.number)
        return (header){0};
    const size_t names = line_count(&s->title, s->delimiter).filled;

    if (names > s->columns && names <= line_count(&s->first, s->delimiter).fields)
        s->columns = names;
    const char delimiter = naming_delimiter(&s->title, s);

    if (delimiter && (names == s->columns || delimiter != ' '))
        return (header){s->title, delimiter, 0};
    if (names == s->columns + 1 && s->columns > 1)
        return (header){s->title, s->delimiter, 0};
    return omits_row_names(s, names) ? (header){s->title, s->delimiter, 1} : (header){0};
}

static void take_names(const header *h, size_t columns, table *t)
{
    field_reader fields = fields_of(&h->line, h->delimiter);
    text_span field;

    t->names = DLF_NEW(&t->arena, const char *, columns);
    for (size_t j = 0; t->names && j < columns; j++) {
        const bool named = j >= h->unnamed && fields_next(&fields, &field);
        char *name = named ? dlf_copy_text(&t->arena, field.start, text_length(field)) : NULL;

        /* Between quotes, a quote is written twice. */
        for (char *c = name; c && fields.quoted && (c = strstr(c, "\"\"")); c++)
            memmove(c, c + 1, strlen(c));
        t->names[j] = name ? name : "";
    }
    if (fields_next(&fields, &field) && text_length(field))
        table_note(
            t,
            "The header has one name more than the rows have values; the last, \"%.*s\", was "
            "dropped. Check that the others are above their columns.",
            (int)dlf_min(text_length(field), 60), field.start);
}

static void take_row_names(const survey *s, table *t)
{
    line_reader reader = s->data;
    line l;

    t->row_names = DLF_NEW(&t->arena, const char *, s->rows);
    for (size_t row = 0; t->row_names && lines_next_data(&reader, &l); row++) {
        field_reader fields = fields_of(&l, s->delimiter);
        text_span field = {0};

        fields_next(&fields, &field);
        t->row_names[row] = dlf_copy_text(&t->arena, field.start, text_length(field));
    }
}

static void find_index(const survey *s, table *t)
{
    const first_column labels = look_down(s->data, s->delimiter);
    /* A border is no column, and needs no note. */
    const bool border = labels.empty && s->delimiter == '|' && s->columns > 1;

    t->index = t->names ? table_count_unnamed(t->names, s->columns)
                        : (labels.text || border) && s->columns > 1;
    if (t->index > border)
        table_note_index(t);
    if (t->index == 1 && s->columns == 2 && labels.text && s->rows <= LIMIT_TABLE_COLUMNS)
        take_row_names(s, t);
}

static void note_titles(const survey *s, const header *h, table *t)
{
    const bool among =
        h->line.number && h->line.kind == LINE_DATA && h->line.number <= s->title.number;
    const bool first = among && h->line.number == s->titles.first;

    table_note_lines(t, s->titles.count - among, first ? s->title.number : s->titles.first,
                     "taken for a title or for units, and not read");
}

/* A frame whose index and columns are both real numbers looks like a table with one gap. */
static void note_empty_corner(const survey *s, table *t)
{
    field_reader fields = fields_of(&s->first, s->delimiter);
    text_span corner;

    if (!t->names && s->rows > 1 && s->columns > 1 && fields_next(&fields, &corner) &&
        !text_length(corner) && !look_down(s->data, s->delimiter).empty)
        table_note(t,
                   "Line %zu was read as data that start with a gap. If it is a header above an "
                   "index, save the table with index=False and header=False.",
                   s->first.number);
}

dlf_status survey_header(survey *s, table *t, dlf_error *err)
{
    const size_t names = s->title.number ? line_count(&s->title, s->delimiter).filled : 0;
    header h = plain_header(s);

    if (!h.line.number && opens_with_header(s)) {
        h = (header){s->first, s->delimiter, 0};
        table_note(t, "Line %zu was taken for a header, though it has numbers for names.",
                   s->first.number);
        lines_next_data(&s->data, &(line){0});
        s->rows--;
    } else if (!h.line.number) {
        h = commented_header(s);
        t->header = h.line.number && h.delimiter != s->delimiter ? HEADER_GUESSED : HEADER_PLAIN;
    }
    if (!h.line.number && s->delimiter != ' ' && (names > 1 || (names == 1 && s->columns == 2)))
        return dlf_fail(err, DLF_EINVAL,
                        "the header on line %zu has %zu names, but the rows have %zu values; check "
                        "the delimiter and the decimal mark, or start a title with #",
                        s->title.number, names, s->columns);
    if (table_allocate(t, s->rows, s->columns, err))
        return err->code;
    if (h.line.number)
        take_names(&h, s->columns, t);
    else
        t->header = doubt_first_row(s);
    if (t->header == HEADER_LIKELY ||
        (t->header == HEADER_POSSIBLE && s->columns > 1 && counts_from(&s->first, s, 0, 0)))
        table_note(t,
                   "Line %zu could be the columns' numbers, or data. A job's other arrays decide; "
                   "or choose with \"header\": true or false beside \"dataset\".",
                   s->first.number);
    note_empty_corner(s, t);
    note_titles(s, &h, t);
    find_index(s, t);
    return t->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}
