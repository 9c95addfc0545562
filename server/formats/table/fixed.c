/* Tables whose columns have fixed places, so that a cell may be empty or hold blanks. Each kind
 * says where the places are in its own way; the rows are then cut alike. */
#include "core/base/sizes.h"
#include "server/base/limits.h"
#include "server/formats/table/readers.h"
#include "server/formats/table/survey.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_LINES_ABOVE = 5000, MOST_HEADER_LINES = 4 };

typedef struct {
    size_t start, end; /* in letters, not bytes */
    text_span name;
    text_span null; /* what stands for a missing value, beside the usual words */
} place;

typedef struct {
    dlf_bytes places;
    size_t count;
    line_reader data;
    line_tally unread;
    bool declared; /* by a standard, so that a row which does not fit is an error */
    bool spaced;   /* whether only blanks may lie between the places */
} plan;

static place *places_of(const plan *p)
{
    return (place *)p->places.data;
}

static void add_place(plan *p, place one)
{
    if (p->count <= LIMIT_TABLE_COLUMNS)
        dlf_bytes_append(&p->places, &one, sizeof one);
    p->count = p->places.size / sizeof one;
}

typedef struct {
    text_span rest;
    size_t letter;
} cursor;

/* What lies before that letter. It never goes back. */
static text_span advance(cursor *c, size_t letter)
{
    const char *from = c->rest.start;

    for (; c->letter < letter && c->rest.start < c->rest.end; c->letter++)
        do
            c->rest.start++;
        while (c->rest.start < c->rest.end && (*c->rest.start & 0xc0) == 0x80);
    return text_trim((text_span){from, c->rest.start});
}

/* False if anything lies outside the places. */
static bool cut(const plan *p, text_span text, text_span *cells)
{
    cursor c = {text, 0};
    size_t outside = 0;

    for (size_t j = 0; j < p->count; j++) {
        outside += text_length(advance(&c, places_of(p)[j].start));
        cells[j] = advance(&c, places_of(p)[j].end);
    }
    return !p->spaced || outside + text_length(text_trim(c.rest)) == 0;
}

static bool next_filled(line_reader *reader, text_span *text)
{
    while (lines_next_raw(reader, text))
        if (text_length(text_trim(*text)))
            return true;
    return false;
}

static text_span without_dashes(text_span name)
{
    while (text_opens_with(name, "-"))
        name.start++;
    while (text_length(name) && name.end[-1] == '-')
        name.end--;
    return text_trim(name);
}

/* Lines of keywords open with a backslash. Up to four open with a bar: names, types, units and
 * nulls. The rows have no bars. */
static bool plan_ipac(text_span text, plan *p)
{
    line_reader reader = {text, 0};
    text_span header[MOST_HEADER_LINES], l = {0};
    size_t count = 0;

    while (next_filled(&reader, &l) && (*l.start == '\\' || *l.start == '#'))
        continue;
    for (bool more = true; more && text_opens_with(l, "|"); more = next_filled(&reader, &l)) {
        if (count == MOST_HEADER_LINES)
            return false;
        header[count++] = l;
        p->data = reader;
    }
    if (!count || text_opens_with(l, "|"))
        return false;
    cursor names = {header[0], 0}, nulls = {header[count - 1], 0};

    advance(&names, 1);
    for (place one = {.start = 1}; text_length(names.rest); one.start = names.letter) {
        one.name.start = names.rest.start;
        while (text_length(names.rest) && *names.rest.start != '|')
            advance(&names, names.letter + 1);
        one.end = names.letter;
        one.name = without_dashes(text_trim((text_span){one.name.start, names.rest.start}));
        advance(&nulls, one.start);
        one.null = count == MOST_HEADER_LINES ? advance(&nulls, one.end) : one.null;
        if (text_length(names.rest) || text_length(one.name))
            add_place(p, one);
        advance(&names, names.letter + 1);
    }
    return p->declared = p->spaced = true;
}

static bool is_long_rule(text_span text)
{
    return text_opens_with(text, "--------") || text_opens_with(text, "========");
}

static size_t take_position(text_span *rest)
{
    size_t position = 0;

    for (*rest = text_trim(*rest); text_length(*rest) && position < LIMIT_TABLE_VALUES &&
                                   text_is_digits((text_span){rest->start, rest->start + 1});)
        position = 10 * position + (size_t)(*rest->start++ - '0');
    return position;
}

/* As in "  8- 15  F8.6  mag  mb  [0/30]?=-99 Peak magnitude". Other lines go on with the words. */
static void add_described(plan *p, text_span text)
{
    const size_t first = take_position(&text);
    size_t last = first;
    text_span words[4] = {0};

    text = text_trim(text);
    if (text_opens_with(text, "-")) {
        text.start++;
        last = take_position(&text);
    }
    field_reader fields = {.rest = text, .delimiter = ' '};

    for (size_t k = 0; k < DLF_COUNT(words); k++)
        if (!fields_next(&fields, &words[k]) && k < 3)
            return;
    const text_span format = words[0];
    const char *mark = words[3].start ? memchr(words[3].start, '?', text_length(words[3])) : NULL;
    const bool null = mark && text_opens_with((text_span){mark, words[3].end}, "?=");

    if (first && last >= first && text_length(format) > 1 && strchr("AIFE", *format.start) &&
        text_is_digits((text_span){format.start + 1, format.start + 2}))
        add_place(p, (place){first - 1, last, words[2],
                             null ? (text_span){mark + 2, words[3].end} : (text_span){0}});
}

/* A byte-by-byte description between rules, then notes, and the rows after the last rule. */
static bool plan_cds(text_span text, plan *p)
{
    line_reader reader = {text, 0};
    size_t described = 0, rules = 0;

    for (text_span l; lines_next_raw(&reader, &l) && reader.number < MOST_LINES_ABOVE;) {
        if (text_length(l) >= 24 &&
            text_is((text_span){l.start, l.start + 24}, "Byte-by-byte Description"))
            described++;
        else if (described && is_long_rule(l) && ++rules)
            p->data = reader;
        else if (rules == 2)
            add_described(p, l);
    }
    for (size_t j = 1; j < p->count; j++)
        if (places_of(p)[j].start < places_of(p)[j - 1].end)
            return false;
    return p->declared = described == 1 && rules > 2;
}

static void take_names(plan *p, const text_span *cells)
{
    for (size_t j = 0; j < p->count; j++)
        places_of(p)[j].name = cells[j];
}

/* Under narrow columns a rule is "-- --", which elsewhere is a row of missing values. */
static bool is_short_rule(const line *l)
{
    const char *c = l->text.start;

    while (c < l->text.end && (*c == '-' || *c == ' '))
        c++;
    return l->kind == LINE_DATA && c == l->text.end && text_opens_with(l->text, "-");
}

/* Names, perhaps units, and a run of dashes or equals signs under each. */
static bool plan_ruled(text_span text, plan *p)
{
    line_reader reader = {text, 0};
    line above[MOST_HEADER_LINES], rule = {0};
    size_t count = 0;
    bool named = false;

    while (lines_next_any(&reader, &rule) && !(count && rule.kind == LINE_RULE)) {
        if (count == 1 && is_short_rule(&rule)) {
            rule.kind = LINE_RULE;
            tally_line(&p->unread, rule.number);
            break;
        }
        if (rule.kind == LINE_DATA && count == MOST_HEADER_LINES)
            return false;
        if (rule.kind == LINE_DATA)
            above[count++] = rule;
    }
    field_reader runs = fields_of(&rule, ' ');

    for (text_span run; rule.kind == LINE_RULE && fields_next(&runs, &run);) {
        if (!text_opens_with(run, "-") && !text_opens_with(run, "="))
            return false;
        add_place(p, (place){.start = (size_t)(run.start - rule.text.start),
                             .end = (size_t)(run.end - rule.text.start)});
    }
    text_span *cells =
        p->count > 1 || (p->count && p->unread.count) ? calloc(p->count, sizeof *cells) : NULL;

    p->data = reader;
    p->spaced = true;
    for (size_t k = 0; cells && k < count; k++) {
        const line_census census = line_count(&above[k], ' ');
        bool whole = !named && cut(p, above[k].text, cells);

        for (size_t j = 1; j < p->count; j++)
            whole &= text_length(cells[j]) > 0;
        /* Numbers above the rule are rows, unless they count the columns beside an index. */
        if (census.numbers == census.fields && census.fields == p->count) {
            named = false;
            break;
        }
        if (whole)
            take_names(p, cells);
        else
            tally_line(&p->unread, above[k].number);
        named |= whole;
    }
    free(cells);
    return named;
}

static bool next_row(const plan *p, line_reader *reader, text_span *text, line_tally *unread)
{
    while (next_filled(reader, text)) {
        line_reader alone = {*text, 0};
        line l;

        /* In a standard's table, a row may well open with # or be all dashes. */
        if (p->declared || (lines_next_any(&alone, &l) && l.kind == LINE_DATA))
            return true;
        if (text_length(text_trim(reader->rest)) > 2 || *text->start == '#')
            tally_line(unread, reader->number);
    }
    return false;
}

static double read_cell(const place *where, text_span cell)
{
    const double value = table_cell(cell), null = table_cell(where->null);
    const bool same = text_length(cell) && text_length(cell) == text_length(where->null) &&
                      memcmp(cell.start, where->null.start, text_length(cell)) == 0;

    return same || value == null ? NAN : value;
}

static dlf_status read_rows(plan *p, text_span *cells, table *out, dlf_error *err)
{
    line_reader reader = p->data;
    size_t rows = 0, last_filled = 0;
    text_span text;

    for (; rows * p->count <= LIMIT_TABLE_VALUES && next_row(p, &reader, &text, &p->unread);
         rows++) {
        if (!cut(p, text, cells))
            return p->declared ? dlf_fail(err, DLF_EINVAL,
                                          "line %zu has a value under a bar of the header, or "
                                          "beyond it; in an IPAC table each lies between two",
                                          reader.number)
                               : DLF_OK;
        last_filled += text_length(cells[p->count - 1]) > 0;
    }
    if (!p->declared && !last_filled)
        return DLF_OK;
    out->format = "text";
    out->is_vector = p->count == 1;
    if (table_allocate(out, rows, p->count, err))
        return err->code;
    reader = p->data;
    for (double *value = out->values; next_row(p, &reader, &text, &(line_tally){0});) {
        cut(p, text, cells);
        for (size_t j = 0; j < p->count; j++)
            *value++ = read_cell(places_of(p) + j, cells[j]);
    }
    out->names = DLF_NEW(&out->arena, const char *, p->count);
    for (size_t j = 0; out->names && j < p->count; j++)
        out->names[j] = dlf_copy_text(&out->arena, places_of(p)[j].name.start,
                                      text_length(places_of(p)[j].name));
    if (out->arena.failed || !out->names)
        return dlf_fail_memory(err);
    if ((out->index = table_count_unnamed(out->names, p->count)))
        table_note_index(out);
    table_note_lines(out, p->unread.count, p->unread.first,
                     "taken for a title, units, a rule or a comment, and not read");
    return DLF_OK;
}

dlf_status table_from_fixed(text_span text, table *out, dlf_error *err)
{
    static bool (*const planners[])(text_span, plan *) = {plan_cds, plan_ipac, plan_ruled};
    dlf_status status = DLF_OK;

    for (size_t k = 0; !status && !out->format && k < DLF_COUNT(planners); k++) {
        plan p = {0};

        if (planners[k](text, &p) && p.count) {
            text_span *cells = calloc(p.count, sizeof *cells);

            status =
                cells && !p.places.failed ? read_rows(&p, cells, out, err) : dlf_fail_memory(err);
            free(cells);
        }
        dlf_bytes_free(&p.places);
    }
    return status;
}
