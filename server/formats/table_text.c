/* Text tables: delimited by commas, semicolons, tabs, bars or blanks, below an optional title and
 * header; and matrix files that open with their size. The layout is worked out from the first
 * lines, and every later line must then agree with it. */
#include "core/base/sizes.h"
#include "server/formats/lines.h"
#include "server/formats/table.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { LINES_SAMPLED = 200 };

typedef struct {
    char delimiter;
    line_reader data; /* about to read the first row */
    line title;       /* the line above it, if that is not a comment; else its number is 0 */
    line above;       /* the line above that, likewise */
    size_t rows, columns, values;
    line first, last, ragged; /* `ragged` has other than the first's number of fields */
} layout;

/* Where each kind of decimal mark was first seen. */
typedef struct {
    size_t point, comma, certain_comma;
} decimal_marks;

/* The delimiter that finds the most numbers. Ties go to the earlier: "1,5;2,5" holds two. */
static char choose_delimiter(text_span text, bool allow_tabs)
{
    size_t best_score = 0;
    char best = ' ';

    for (const char *candidate = allow_tabs ? "\t;,| " : ";,| "; *candidate; candidate++) {
        line_reader reader = {text, 0};
        size_t score = 0;
        bool splits = *candidate == ' ';
        line l;

        for (int k = 0; k < LINES_SAMPLED && lines_next_data(&reader, &l); k++) {
            const line_census census = line_count(&l, *candidate);

            score += census.numbers;
            splits |= census.fields > 1 && census.numbers > 0;
        }
        if (splits && score > best_score) {
            best_score = score;
            best = *candidate;
        }
    }
    return best;
}

/* The rows start at the first line that is mostly as numeric as the most numeric one. A line just
 * above it with as many fields and any number or error is a row too, however damaged; so is a lone
 * size. */
static bool find_first_row(text_span text, layout *out)
{
    line_reader starts[LINES_SAMPLED], reader = {text, 0};
    line_census census[LINES_SAMPLED];
    line lines[LINES_SAMPLED];
    size_t count = 0, most = 0, first = 0;

    for (; count < LINES_SAMPLED; count++) {
        starts[count] = reader;
        if (!lines_next_data(&reader, &lines[count]))
            break;
        census[count] = line_count(&lines[count], out->delimiter);
        most = dlf_max(most, census[count].numbers);
    }
    while (first < count && 2 * census[first].numbers <= most)
        first++;
    if (first == count)
        return false;
    while (first > 0 && census[first - 1].numbers + census[first - 1].errors > 0 &&
           (census[first - 1].fields == census[first].fields ||
            census[first - 1].numbers == census[first - 1].filled))
        first--;
    out->data = starts[first];
    out->first = lines[first];
    out->title = first ? lines[first - 1] : (line){0};
    out->above = first > 1 ? lines[first - 2] : (line){0};
    return true;
}

static size_t count_fields(const line *l, char delimiter, size_t *filled)
{
    field_reader reader = {l->text, delimiter, false};
    text_span field;
    size_t fields = 0;

    for (*filled = 0; fields_next(&reader, &field); fields++)
        *filled = text_length(field) ? fields + 1 : *filled;
    return fields;
}

/* A row may have empty fields beyond the first row's, as a trailing delimiter gives. */
static bool survey(text_span text, bool allow_tabs, layout *out)
{
    *out = (layout){.delimiter = choose_delimiter(text, allow_tabs)};
    if (!find_first_row(text, out))
        return false;
    line_reader reader = out->data;
    size_t filled = 0, first_filled = 0;
    const size_t fields = count_fields(&out->first, out->delimiter, &first_filled);

    for (line l; lines_next_data(&reader, &l); out->rows++) {
        const size_t here = count_fields(&l, out->delimiter, &filled);

        if (!out->ragged.number && (here < first_filled || filled > fields))
            out->ragged = l;
        out->columns = dlf_max(out->columns, filled);
        out->values += filled;
        out->last = l;
    }
    return true;
}

/* Reads a cell, and notes its decimal mark. "1,234" might hold a thousands separator. */
static double read_cell(text_span field, size_t line_number, decimal_marks *marks)
{
    const char *comma = memchr(field.start, ',', text_length(field));
    const char *digits = field.start + (text_length(field) && *field.start == '-');
    double value = NAN;

    if (!text_number(field, &value))
        return table_unread_cell(field);
    if (!marks->point && memchr(field.start, '.', text_length(field)))
        marks->point = line_number;
    if (comma && !marks->comma)
        marks->comma = line_number;
    if (comma && (field.end - comma != 4 || comma - digits > 3 || *digits == '0'))
        marks->certain_comma = line_number;
    return value;
}

/* With a width, each line is a row of that many cells; with none, the cells just follow on. */
static dlf_status read_cells(line_reader reader, char delimiter, size_t width, double *values,
                             dlf_error *err)
{
    decimal_marks marks = {0};

    for (line l; lines_next_data(&reader, &l);) {
        field_reader fields = {l.text, delimiter, false};
        size_t cells = width;

        if (!width)
            count_fields(&l, delimiter, &cells);
        for (text_span field; cells > 0; cells--)
            *values++ = fields_next(&fields, &field) ? read_cell(field, l.number, &marks) : NAN;
    }
    if (marks.comma && marks.point)
        return dlf_fail(err, DLF_EINVAL,
                        "a number on line %zu has a comma and one on line %zu has a point; use one "
                        "decimal mark, and no thousands separators",
                        marks.comma, marks.point);
    if (marks.comma && !marks.certain_comma)
        return dlf_fail(err, DLF_EINVAL,
                        "the commas in numbers, first on line %zu, could mark decimals or "
                        "thousands; write decimal points, and no thousands separators",
                        marks.comma);
    return DLF_OK;
}

/* The size that the first line gives as "N" or "N N", if the values after it number N x N. */
static size_t matrix_size(const layout *l)
{
    field_reader fields = {l->first.text, l->delimiter, false};
    size_t count = 0;
    double size = 0, value = 0;

    for (text_span field; fields_next(&fields, &field) && text_length(field); count++) {
        for (const char *c = field.start; c < field.end; c++)
            if (!isdigit((unsigned char)*c))
                return 0;
        if (!text_number(field, &value) || (count && value != size))
            return 0;
        size = value;
    }
    /* "2 2" above rows of two is just a table's first row. */
    const bool could_be = count == 1 || (count == 2 && l->ragged.number);

    return could_be && size * size == (double)(l->values - count) ? (size_t)size : 0;
}

/* The last comment above the rows that has a name for each column; failing that, one name more. */
static line commented_header(text_span text, const layout *l)
{
    line_reader reader = {text, 0};
    line exact = {0}, longer = {0};

    for (line candidate; lines_next(&reader, &candidate) && candidate.number < l->first.number;) {
        const line_census census = line_count(&candidate, l->delimiter);

        if (candidate.comment && census.numbers == 0 && census.filled == l->columns)
            exact = candidate;
        if (candidate.comment && census.numbers == 0 && census.filled == l->columns + 1)
            longer = candidate;
    }
    return exact.number || l->columns == 1 ? exact : longer;
}

static dlf_status take_names(const line *header, char delimiter, table *t, dlf_error *err)
{
    field_reader fields = {header->text, delimiter, false};
    text_span field;

    t->names = DLF_NEW(&t->arena, const char *, t->columns);
    for (size_t j = 0; t->names && j < t->columns; j++)
        t->names[j] = fields_next(&fields, &field)
                          ? dlf_copy_text(&t->arena, field.start, text_length(field))
                          : "";
    if (fields_next(&fields, &field) && text_length(field))
        snprintf(t->note, sizeof t->note,
                 "The header has one name more than the rows have values; the last, \"%.*s\", was "
                 "dropped. Check that the others are above their columns.",
                 (int)dlf_min(text_length(field), 60), field.start);
    return t->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

/* Sets *header, whose number is 0 if there is none. Named columns that are empty still count. */
static dlf_status find_header(text_span text, layout *l, line *header, dlf_error *err)
{
    /* Two rows of text, cut by the same delimiter, are names and then their units. */
    if (l->delimiter != ' ' && l->above.number && l->columns > 1 &&
        line_count(&l->above, l->delimiter).filled == l->columns &&
        line_count(&l->title, l->delimiter).fields >= l->columns) {
        *header = l->above;
        return DLF_OK;
    }
    const size_t names = l->title.number ? line_count(&l->title, l->delimiter).filled : 0;

    if (names > l->columns && names <= line_count(&l->first, l->delimiter).fields)
        l->columns = names;
    if (names == l->columns || (names == l->columns + 1 && l->columns > 1)) {
        *header = l->title;
        return DLF_OK;
    }
    *header = commented_header(text, l);
    if (!header->number && l->delimiter != ' ' && (names > 1 || (names == 1 && l->columns == 2)))
        return dlf_fail(err, DLF_EINVAL,
                        "the header on line %zu has %zu names, but the rows have %zu values; check "
                        "the delimiter and the decimal mark, or start a title with #",
                        l->title.number, names, l->columns);
    return DLF_OK;
}

/* A spreadsheet's closing row of sums would otherwise pass for data. */
static bool is_summary(const line *l, char delimiter)
{
    static const char *const words[] = {"total", "totals", "grand total", "sum", "mean", "average"};
    field_reader fields = {l->text, delimiter, false};
    text_span first = {0};

    fields_next(&fields, &first);
    for (size_t k = 0; k < DLF_COUNT(words); k++)
        if (text_length(first) == strlen(words[k]) &&
            strncasecmp(first.start, words[k], strlen(words[k])) == 0)
            return true;
    return false;
}

/* A cell with a line break in it leaves an odd number of quotes on the line where it starts. */
static dlf_status refuse_ragged(const layout *l, dlf_error *err)
{
    line_reader reader = l->data;

    for (line row; lines_next_data(&reader, &row) && row.number <= l->ragged.number;) {
        bool open = false;

        for (const char *c = row.text.start; c < row.text.end; c++)
            open ^= *c == '"';
        if (open && l->delimiter != ' ')
            return dlf_fail(err, DLF_EINVAL,
                            "a quote on line %zu is not closed on that line; remove any line "
                            "breaks inside cells",
                            row.number);
    }
    return dlf_fail(err, DLF_EINVAL, "line %zu has %zu values, but line %zu has %zu",
                    l->ragged.number, line_count(&l->ragged, l->delimiter).filled, l->first.number,
                    line_count(&l->first, l->delimiter).filled);
}

dlf_status table_from_text(text_span text, table *out, dlf_error *err)
{
    layout l, by_blanks;
    line header;

    if (!survey(text, true, &l))
        return dlf_fail(err, DLF_EINVAL,
                        "no rows of numbers were found; send a table as CSV, as columns between "
                        "blanks, as .npy or as JSON");
    /* Tabs that only line the columns up come in uneven runs. */
    if (l.delimiter == '\t' && l.ragged.number && survey(text, false, &by_blanks) &&
        !by_blanks.ragged.number)
        l = by_blanks;

    const size_t size = matrix_size(&l);

    if (size && (l.ragged.number || !l.title.number || line_count(&l.title, ' ').fields > 1)) {
        out->format = "matrix";
        lines_next_data(&l.data, &header);
        return table_allocate(out, size, size, err)
                   ? err->code
                   : read_cells(l.data, l.delimiter, 0, out->values, err);
    }
    if (l.ragged.number)
        return refuse_ragged(&l, err);
    if (is_summary(&l.last, l.delimiter))
        return dlf_fail(err, DLF_EINVAL,
                        "line %zu sums up the others; remove it, or start it with #",
                        l.last.number);
    out->format = "text";
    if (find_header(text, &l, &header, err) || table_allocate(out, l.rows, l.columns, err) ||
        (header.number && take_names(&header, l.delimiter, out, err)))
        return err->code;
    out->is_vector = out->columns == 1;
    if (l.title.number && l.title.number != header.number)
        snprintf(out->note, sizeof out->note,
                 "Line %zu was taken for a title or for units, and was not read.", l.title.number);
    return read_cells(l.data, l.delimiter, l.columns, out->values, err);
}
