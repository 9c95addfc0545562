/* SNANA's tables, such as FITRES: a line VARNAMES:, and rows that open with a key such as SN:. */
#include "core/base/sizes.h"
#include "server/formats/table/readers.h"
#include "server/formats/table/survey.h"

enum { MOST_LINES_ABOVE = 2000 };

static bool has_key(const line *l, const char *key)
{
    return text_opens_with(text_trim(l->text), key);
}

static bool is_row(const line *l)
{
    return has_key(l, "SN:") || has_key(l, "ROW:") || has_key(l, "GAL:");
}

static dlf_status count_rows(line_reader reader, const line *names, size_t columns, size_t *rows,
                             line_tally *others, dlf_error *err)
{
    const text_span header = text_trim(names->text);
    size_t filled = 0;

    for (line l; lines_next_data(&reader, &l);) {
        const text_span text = text_trim(l.text);

        if (has_key(&l, "VARNAMES:") && (text_length(text) != text_length(header) ||
                                         memcmp(text.start, header.start, text_length(text)) != 0))
            return dlf_fail(err, DLF_EINVAL,
                            "the VARNAMES on line %zu differ from those on line %zu; upload one "
                            "table at a time",
                            l.number, names->number);
        if (!is_row(&l))
            tally_line(others, l.number);
        else if (line_count_fields(&l, ' ', &filled) != columns)
            return dlf_fail(err, DLF_EINVAL, "line %zu has %zu values, but there are %zu VARNAMES",
                            l.number, filled - 1, columns - 1);
        *rows += is_row(&l);
    }
    return DLF_OK;
}

/* The keys are the table's index, so that positions count from the line's start. */
dlf_status table_from_snana(text_span text, table *out, dlf_error *err)
{
    line_reader reader = {text, 0};
    line_tally others = {0};
    size_t rows = 0, columns = 0;
    text_span field;
    line l;

    for (;; tally_line(&others, l.number)) {
        if (others.count == MOST_LINES_ABOVE || !lines_next_data(&reader, &l) || is_row(&l))
            return DLF_OK;
        if (has_key(&l, "VARNAMES:"))
            break;
    }
    line_count_fields(&l, ' ', &columns);
    if (count_rows(reader, &l, columns, &rows, &others, err))
        return err->code;
    if (columns < 2 || !rows)
        return DLF_OK;
    out->format = "text";
    out->index = 1;
    if (table_allocate(out, rows, columns, err))
        return err->code;
    field_reader fields = fields_of(&l, ' ');

    out->names = DLF_NEW(&out->arena, const char *, columns);
    for (size_t j = 0; out->names && j < columns && fields_next(&fields, &field); j++)
        out->names[j] = dlf_copy_text(&out->arena, field.start, text_length(field));
    for (double *cell = out->values; lines_next_data(&reader, &l);) {
        fields = fields_of(&l, ' ');
        for (size_t j = 0; is_row(&l) && j < columns && fields_next(&fields, &field); j++)
            *cell++ = table_cell(field);
    }
    table_note_lines(out, others.count, others.first,
                     "not read, for not opening with SN:, ROW: or GAL:");
    return out->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}
