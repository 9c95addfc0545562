/* The readers that table_read chooses among, and what they share. Each fills a zeroed table. */
#pragma once

#include "server/formats/table.h"

dlf_status table_from_delimited(text_span text, table *out, dlf_error *err);
dlf_status table_from_json_file(text_span text, table *out, dlf_error *err);

/* These two return DLF_OK, and leave the table with no format, if the text is not of their kind.
 * The first reads tables whose columns have fixed places: IPAC's, CDS's, and those with a rule
 * under each name. */
dlf_status table_from_fixed(text_span text, table *out, dlf_error *err);
dlf_status table_from_snana(text_span text, table *out, dlf_error *err);

/* A number with a decimal point; else as table_unread_cell. "1,234" could mean two things, so it
 * is text. */
double table_cell(text_span text);

/* The leading columns that have no name, or one that pandas or R made up for such a column. At
 * least one column is left. */
size_t table_count_unnamed(const char *const *names, size_t columns);

void table_note_index(table *t);

/* Says that `count` lines, if any, were treated so. */
void table_note_lines(table *t, size_t count, size_t first, const char *treated);
