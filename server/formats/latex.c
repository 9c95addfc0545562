#include "server/formats/latex.h"

#include "server/formats/latex_symbols.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { DEEPEST = 12 };

typedef struct {
    const char *at;
    latex_line *line;
    size_t depth;
    bool failed;
} reader;

typedef struct {
    float size, rise;
    bool italic, bold, spaced;
} style;

static void read_group(reader *r, style s, char end);

static void add_glyph(reader *r, const style *s, const char *text, size_t length, bool letter)
{
    if (r->line->count == LATEX_MOST_GLYPHS) {
        r->failed = true;
    } else if (length) {
        latex_glyph *glyph = &r->line->glyphs[r->line->count++];

        *glyph = (latex_glyph){
            .size = s->size, .rise = s->rise, .italic = letter && s->italic, .bold = s->bold};
        snprintf(glyph->text, sizeof glyph->text, "%.*s", (int)length, text);
    }
}

static void add_sign(reader *r, const style *s, const char *text)
{
    add_glyph(r, s, text, strlen(text), false);
}

static style in_font(style s, const char *font)
{
    s.italic = strchr(font, 'i');
    s.bold = strchr(font, 'b');
    s.spaced = strchr(font, 't');
    return s;
}

static void read_atom(reader *r, style *s);

static void read_argument(reader *r, style s)
{
    r->at += strspn(r->at, " ");
    read_atom(r, &s);
}

static void read_accented(reader *r, const style *s, const char *accent)
{
    const size_t first = r->line->count;

    read_argument(r, *s);
    if (r->line->count == first)
        return;
    char *text = r->line->glyphs[first].text;
    const size_t used = strlen(text);

    if (used + strlen(accent) < sizeof r->line->glyphs->text)
        memcpy(text + used, accent, strlen(accent) + 1);
}

/* With no room for a rule above or between, brackets show how far a part reaches. */
static void read_bracketed(reader *r, const style *s)
{
    latex_line *line = r->line;
    const size_t first = line->count;
    size_t own = 0;

    add_sign(r, s, "(");
    read_argument(r, *s);
    for (size_t k = first + 1; k < line->count; k++)
        own += line->glyphs[k].size == s->size;
    if (own > 1)
        add_sign(r, s, ")");
    else if (first < line->count)
        line->glyphs[first].text[0] = '\0';
}

static void read_command(reader *r, style *s)
{
    size_t length = 0;

    while (isalpha((unsigned char)r->at[length]))
        length++;
    const latex_symbol *symbol = latex_symbol_named(r->at, length ? length : *r->at != '\0');

    if (!symbol) {
        r->failed = true;
        return;
    }
    r->at += length ? length + strspn(r->at + length, " ") : 1;
    if (symbol->role == LATEX_SWITCH) {
        *s = in_font(*s, symbol->text);
    } else if (symbol->role == LATEX_FONT) {
        read_argument(r, in_font(*s, symbol->text));
    } else if (symbol->role == LATEX_ACCENT) {
        read_accented(r, s, symbol->text);
    } else {
        if (symbol->role == LATEX_FRACTION)
            read_bracketed(r, s);
        add_glyph(r, s, symbol->text, strlen(symbol->text), symbol->role == LATEX_LETTER);
        if (symbol->role >= LATEX_PREFIX)
            read_bracketed(r, s);
    }
}

static void read_character(reader *r, const style *s)
{
    const unsigned char c = (unsigned char)*r->at;
    const latex_symbol *known = c & 0x80 ? latex_symbol_shown_as(r->at) : NULL;
    size_t length = 1;

    while (length < 4 && (r->at[length] & 0xC0) == 0x80)
        length++;
    if (s->italic && c == '-')
        add_sign(r, s, "−");
    else if (s->italic && c == '\'')
        add_sign(r, s, "′");
    else if (c == '~')
        add_sign(r, s, "\u00a0");
    else
        add_glyph(r, s, r->at, length, isalpha(c) || (known && known->role == LATEX_LETTER));
    r->at += length;
}

static void read_atom(reader *r, style *s)
{
    const char c = *r->at;

    if (++r->depth > DEEPEST || iscntrl((unsigned char)c) || strchr("}^_#%&$", c)) {
        r->failed = true;
    } else if (c == '{') {
        r->at++;
        read_group(r, *s, '}');
    } else if (c == '\\') {
        r->at++;
        read_command(r, s);
    } else {
        read_character(r, s);
    }
    r->depth--;
}

static void read_group(reader *r, style s, char end)
{
    bool has_script[2] = {false, false};

    while (!r->failed && *r->at != end) {
        const bool raised = *r->at == '^';
        const size_t first = r->line->count;
        style script = s;

        if (*r->at == ' ' && !s.spaced) {
            r->at++;
        } else if (raised || *r->at == '_') {
            r->at++;
            r->failed = has_script[raised];
            has_script[raised] = true;
            script.rise += s.size * (raised ? 0.42F : -0.22F);
            script.size *= 0.72F;
            read_argument(r, script);
            if (has_script[!raised] && r->line->count > first)
                r->line->glyphs[first].stacked = true;
        } else {
            has_script[0] = has_script[1] = false;
            read_atom(r, &s);
        }
    }
    r->at += *r->at != '\0';
}

bool latex_read(const char *math, latex_line *out)
{
    reader r = {.at = math, .line = out};

    out->count = 0;
    read_group(&r, (style){.size = 1, .italic = true}, '\0');
    return !r.failed;
}

/* pdfLaTeX knows Greek letters only by their commands. */
static size_t write_character(dlf_bytes *out, const char *text)
{
    const latex_symbol *symbol = *text & 0x80 ? latex_symbol_shown_as(text) : NULL;

    if (symbol)
        dlf_bytes_print(out, "{\\%s}", symbol->command);
    else
        dlf_bytes_append(out, text, 1);
    return symbol ? strlen(symbol->text) : 1;
}

static void write_text(dlf_bytes *out, const char *text, const char *end)
{
    static const char special[] = "\\^~#";
    static const char *const commands[] = {"backslash", "wedge", "sim", "sharp"};

    if (text == end)
        return;
    dlf_bytes_print(out, "\\mathrm{");
    while (text < end) {
        const char c = iscntrl((unsigned char)*text) ? (char)' ' : *text;

        if (strchr(special, c))
            dlf_bytes_print(out, "\\%s ", commands[strchr(special, c) - special]);
        else if (strchr("{}_$%& ", c))
            dlf_bytes_print(out, "\\%c", c);
        else
            text += write_character(out, text) - 1;
        text++;
    }
    dlf_bytes_append(out, "}", 1);
}

static bool is_only_words(const char *label)
{
    size_t run = 0;

    for (const char *c = label; *c && run < 3; c++)
        run = isalpha((unsigned char)*c) ? run + 1 : 0;
    return run == 3 && !strpbrk(label, "\\_^{$");
}

static void write_mixed(dlf_bytes *out, const char *label)
{
    for (bool math = !strchr(label, '$'); *label; math = !math) {
        const char *end = label + strcspn(label, "$");

        if (!math)
            write_text(out, label, end);
        while (math && label < end)
            label += write_character(out, label);
        label = end + (*end != '\0');
    }
}

void latex_write_label(dlf_bytes *out, const char *label, const char *name)
{
    const bool labelled = label && *label;
    const char *text = labelled ? label : name;
    dlf_bytes math = {0};
    latex_line line;

    if (labelled && !is_only_words(label))
        write_mixed(&math, label);
    if (math.size && !math.failed && latex_read(math.data, &line))
        dlf_bytes_append(out, math.data, math.size);
    else
        write_text(out, text, text + strlen(text));
    dlf_bytes_free(&math);
}
