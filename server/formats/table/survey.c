/* The layout is worked out from the first lines, and every later line must then agree with it. */
#include "server/formats/table/survey.h"

#include "core/base/sizes.h"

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

static bool opens_with_text(const line *l, char delimiter)
{
    field_reader fields = fields_of(l, delimiter);
    text_span first;
    double value = 0;

    return fields_next(&fields, &first) && !text_number(first, &value) && !table_is_missing(first);
}

/* Whether the line above the rows is one too, however damaged. It is if it has as many fields and
 * any number or error, or nothing but gaps beside a label; so is a lone size. */
static bool is_row_too(const line_census *above, const line_census *row, bool labelled)
{
    if (above->numbers + above->errors > 0)
        return above->fields == row->fields || above->numbers == above->filled;
    return above->fields == row->fields && above->gaps + labelled >= above->fields;
}

/* The rows start at the first line that is mostly as numeric as the most numeric one. */
static bool find_first_row(survey *out)
{
    line_reader starts[LINES_SAMPLED], reader = {out->text, 0};
    line_census census[LINES_SAMPLED];
    line lines[LINES_SAMPLED];
    size_t count = 0, most = 0, first = 0, named = LINES_SAMPLED;

    for (; count < LINES_SAMPLED; count++) {
        starts[count] = reader;
        if (!lines_next_data(&reader, &lines[count]))
            break;
        census[count] = line_count(&lines[count], out->delimiter);
        most = dlf_max(most, census[count].numbers);
    }
    for (; first < count && 2 * census[first].numbers <= most; first++)
        named = census[first].filled > 1 ? dlf_min(named, first) : named;
    if (first == count)
        return false;
    const bool labelled = opens_with_text(&lines[first], out->delimiter);

    /* Above the header, a word with empty cells beside it is a spreadsheet's title. */
    while (first > 0 &&
           is_row_too(&census[first - 1], &census[first], labelled && named + 1 < first))
        first--;
    out->data = starts[first];
    out->first = lines[first];
    out->titles = (line_tally){first, lines[0].number};
    out->title = first ? lines[first - 1] : (line){0};
    out->above = first > 1 ? lines[first - 2] : (line){0};
    return true;
}

/* `pending` are the blank lines and rules since the last row, which count only if another follows.
 */
static void pass_over(survey *s, const line *l, size_t fields, line_tally *pending)
{
    if (l->kind == LINE_EMPTY_CELLS) {
        tally_line(&s->empty, l->number);
    } else if (l->kind == LINE_COMMENT) {
        const line_census census = line_count(l, s->delimiter);

        if (census.fields == fields && 2 * census.numbers >= fields)
            tally_line(&s->hidden, l->number);
    } else if (s->rows && (l->kind == LINE_RULE || fields == 1)) {
        tally_line(pending, l->number);
    }
}

/* A row may have empty fields beyond the first row's, as a trailing delimiter gives. */
static bool survey_with(text_span text, char delimiter, survey *out)
{
    *out = (survey){.text = text, .delimiter = delimiter};
    if (!find_first_row(out))
        return false;
    line_reader reader = out->data;
    line_tally pending = {0};
    size_t filled = 0, first_filled = 0;
    const size_t fields = line_count_fields(&out->first, delimiter, &first_filled);

    for (line l; lines_next_any(&reader, &l);) {
        if (l.kind != LINE_DATA) {
            pass_over(out, &l, fields, &pending);
            continue;
        }
        const size_t here = line_count_fields(&l, delimiter, &filled);

        if (!out->ragged.number && (here < first_filled || filled > fields))
            out->ragged = l;
        if (l.breaks)
            tally_line(&out->broken, l.number);
        for (; pending.count; pending.count--)
            tally_line(&out->empty, pending.first);
        out->columns = dlf_max(out->columns, filled);
        out->values += filled;
        out->last = l;
        out->rows++;
    }
    return true;
}

static bool is_headed(const survey *s)
{
    return !s->ragged.number && s->title.number &&
           line_count(&s->title, s->delimiter).filled == s->columns;
}

bool survey_text(text_span text, survey *out)
{
    survey other;

    if (!survey_with(text, choose_delimiter(text, true), out))
        return false;
    /* Tabs that only line the columns up come in uneven runs. */
    if (out->delimiter == '\t' && out->ragged.number &&
        survey_with(text, choose_delimiter(text, false), &other) && !other.ragged.number)
        *out = other;
    /* Between other delimiters, blanks may be part of a name such as "sigma 8". */
    for (const char *c = "\t|;,"; *c && out->delimiter == ' ' && !is_headed(out); c++)
        if (line_count(&out->last, *c).fields > 1 && survey_with(text, *c, &other) &&
            is_headed(&other))
            *out = other;
    return true;
}
