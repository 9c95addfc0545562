#include "server/formats/table/readers.h"

#include <math.h>

double table_cell(text_span text)
{
    double value = NAN;

    return text_length(text) && !memchr(text.start, ',', text_length(text)) &&
                   text_number(text, &value)
               ? value
               : table_unread_cell(text);
}

size_t table_count_unnamed(const char *const *names, size_t columns)
{
    size_t count = 0;

    while (count < columns &&
           (!*names[count] || text_opens_with(text_of(names[count]), "Unnamed: 0") ||
            strcmp(names[count], "...1") == 0))
        count++;
    return count < columns ? count : 0;
}

void table_note_index(table *t)
{
    table_note(t,
               "%s no name, and %s taken for the rows' labels, not for data. "
               "To keep %s, put \"index\": false beside \"dataset\".",
               t->index > 1 ? "The first columns have" : "The first column has",
               t->index > 1 ? "were" : "was", t->index > 1 ? "them" : "it");
}

void table_note_lines(table *t, size_t count, size_t first, const char *treated)
{
    if (count == 1)
        table_note(t, "Line %zu was %s.", first, treated);
    else if (count)
        table_note(t, "Line %zu and %zu more were %s.", first, count - 1, treated);
}
