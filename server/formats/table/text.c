/* Text tables: delimited by commas, semicolons, tabs, bars or blanks, below an optional title and
 * header; and matrix files that open with their size. */
#include "core/base/sizes.h"
#include "server/formats/table/readers.h"
#include "server/formats/table/survey.h"

#include <math.h>

/* Where each kind of decimal mark was first seen. */
typedef struct {
    size_t point, comma, certain_comma;
} decimal_marks;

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

/* Most cells are a plain decimal with the delimiter just after it. */
static bool read_quickly(field_reader *fields, size_t line_number, decimal_marks *marks,
                         double *value)
{
    const text_span rest = fields->rest;
    const char *stop = fields->ended ? NULL : text_quick_number(rest, value);

    if (!stop || (stop < rest.end && *stop != fields->delimiter))
        return false;
    if (!marks->point && memchr(rest.start, '.', (size_t)(stop - rest.start)))
        marks->point = line_number;
    fields->ended = stop == rest.end;
    fields->rest.start = stop + !fields->ended;
    return true;
}

/* With a width, each line is a row of that many cells; with none, the cells just follow on. */
static dlf_status read_cells(line_reader reader, char delimiter, size_t width, double *values,
                             dlf_error *err)
{
    decimal_marks marks = {0};

    for (line l; lines_next_data(&reader, &l);) {
        field_reader fields = fields_of(&l, delimiter);
        size_t cells = width;

        if (!width)
            line_count_fields(&l, delimiter, &cells);
        for (text_span field; cells > 0; cells--, values++)
            if (!read_quickly(&fields, l.number, &marks, values))
                *values = fields_next(&fields, &field) ? read_cell(field, l.number, &marks) : NAN;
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
static size_t matrix_size(const survey *s)
{
    field_reader fields = fields_of(&s->first, s->delimiter);
    size_t count = 0;
    double size = 0, value = 0;

    for (text_span field; fields_next(&fields, &field) && text_length(field); count++) {
        if (!text_is_digits(field) || !text_number(field, &value) || (count && value != size))
            return 0;
        size = value;
    }
    /* "2 2" above rows of two is just a table's first row. */
    const bool could_be = count == 1 || (count == 2 && s->ragged.number);

    return could_be && size * size == (double)(s->values - count) ? (size_t)size : 0;
}

/* A spreadsheet's closing row of sums would otherwise pass for data. */
static bool is_summary(const line *l, char delimiter)
{
    static const char *const words[] = {"total", "totals", "grand total", "sum", "mean", "average"};
    field_reader fields = fields_of(l, delimiter);
    text_span first = {0};

    fields_next(&fields, &first);
    for (size_t k = 0; k < DLF_COUNT(words); k++)
        if (text_is(first, words[k]))
            return true;
    return false;
}

static dlf_status refuse_ragged(const survey *s, dlf_error *err)
{
    line_reader reader = s->data;

    for (line row; lines_next_data(&reader, &row) && row.number <= s->ragged.number;) {
        bool open = false;

        for (const char *c = row.text.start; c < row.text.end; c++)
            open ^= *c == '"';
        if (open && s->delimiter != ' ')
            return dlf_fail(err, DLF_EINVAL,
                            "a quote on line %zu is not closed; was the file cut short?",
                            row.number);
    }
    return dlf_fail(err, DLF_EINVAL, "line %zu has %zu values, but line %zu has %zu",
                    s->ragged.number, line_count(&s->ragged, s->delimiter).filled, s->first.number,
                    line_count(&s->first, s->delimiter).filled);
}

static void note_lines(const survey *s, table *t)
{
    table_note_lines(t, s->empty.count, s->empty.first,
                     "passed over for having no values; write NaN for values that are missing");
    table_note_lines(t, s->hidden.count, s->hidden.first,
                     "taken for a comment and not read, though shaped like a row");
    table_note_lines(t, s->broken.count, s->broken.first,
                     "joined to what follows, since a quoted cell goes on there");
}

dlf_status table_from_delimited(text_span text, table *out, dlf_error *err)
{
    survey s;

    if (!survey_text(text, &s))
        return dlf_fail(err, DLF_EINVAL,
                        "no rows of numbers were found; send a table as CSV, as columns between "
                        "blanks, as .npy or as JSON");
    const size_t size = matrix_size(&s);

    if (size && (s.ragged.number || !s.title.number || line_count(&s.title, ' ').fields > 1)) {
        out->format = "matrix";
        lines_next_data(&s.data, &(line){0});
        return table_allocate(out, size, size, err)
                   ? err->code
                   : read_cells(s.data, s.delimiter, 0, out->values, err);
    }
    if (s.ragged.number)
        return refuse_ragged(&s, err);
    if (is_summary(&s.last, s.delimiter))
        return dlf_fail(err, DLF_EINVAL,
                        "line %zu sums up the others; remove it, or start it with #",
                        s.last.number);
    out->format = "text";
    if (survey_header(&s, out, err))
        return err->code;
    out->is_vector = out->columns == 1;
    note_lines(&s, out);
    return read_cells(s.data, s.delimiter, s.columns, out->values, err);
}
