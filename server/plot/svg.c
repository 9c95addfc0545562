#include "server/plot/svg.h"

#include "server/base/utf8.h"
#include "server/formats/latex.h"
#include "server/formats/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* After the first two, the colours are Okabe and Ito's, which the colour-blind can tell apart. */
const svg_theme svg_light = {"#ffffff",
                             "#111111",
                             "#8a8f98",
                             {"#1660a8", "#111111", "#d55e00", "#009e73", "#cc79a7", "#e69f00"}};
const svg_theme svg_dark = {"#1a1e25",
                            "#e8eaed",
                            "#8a8f98",
                            {"#62aef5", "#e8eaed", "#ff8a3d", "#2fcfa0", "#e59cc5", "#f0e442"}};

svg_pen svg_pen_of(const svg *s, size_t k)
{
    static const char *const dashes[SVG_COLOURS] = {NULL, NULL, "5 2", "1.5 2", "6 2 1.5 2", "3 3"};

    return (svg_pen){.stroke = s->theme->colours[k], .width = k ? 1.1 : 1.4, .dashes = dashes[k]};
}

svg_pen svg_guide(const svg *s)
{
    return (svg_pen){.stroke = s->theme->faint, .width = 0.9, .dashes = "4 3"};
}

void svg_blend(const char *from, const char *to, double share, char out[8])
{
    const unsigned long a = strtoul(from + 1, NULL, 16), b = strtoul(to + 1, NULL, 16);
    const double t = fmin(fmax(share, 0), 1);
    unsigned long mixed = 0;

    for (int shift = 0; shift < 24; shift += 8)
        mixed |=
            (unsigned long)((1 - t) * (double)(a >> shift & 255) + t * (double)(b >> shift & 255))
            << shift;
    snprintf(out, 8, "#%06lx", mixed & 0xffffff);
}

void svg_open(const svg *s, double width, double height, const char *title)
{
    dlf_bytes_print(s->out,
                    "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%.0f\" height=\"%.0f\" "
                    "viewBox=\"0 0 %.0f %.0f\" role=\"img\" fill=\"%s\" stroke-linejoin=\"round\" "
                    "font-family=\"'STIX Two Text', 'Times New Roman', 'Liberation Serif', Times, "
                    "serif\">\n<title>",
                    width, height, width, height, s->theme->ink);
    svg_escape(s, title, strlen(title));
    dlf_bytes_print(s->out, "</title>\n<rect width=\"%.0f\" height=\"%.0f\" fill=\"%s\"/>\n", width,
                    height, s->theme->paper);
}

void svg_close(const svg *s)
{
    dlf_bytes_print(s->out, "</svg>\n");
}

/* XML has no way to write the control characters, U+FFFE or U+FFFF. */
void svg_escape(const svg *s, const char *text, size_t length)
{
    for (const char *at = text, *end = text + utf8_valid_length(text, length); at < end; at++) {
        const bool unassigned =
            end - at > 2 && memcmp(at, "\xef\xbf", 2) == 0 && (unsigned char)at[2] >= 0xbe;

        if ((unsigned char)*at < ' ' || unassigned)
            dlf_bytes_append(s->out, " ", 1);
        else if (strchr("<>&\"'", *at))
            dlf_bytes_print(s->out, "&#%d;", *at);
        else
            dlf_bytes_append(s->out, at, 1);
        at += unassigned ? 2 : 0;
    }
}

void svg_start_path(const svg *s, const char *class_name, const svg_pen *pen)
{
    dlf_bytes_print(s->out, "<path class=\"%s\" fill=\"%s\"", class_name,
                    pen->fill ? pen->fill : "none");
    if (pen->fill)
        dlf_bytes_print(s->out, " fill-opacity=\"%.2f\" fill-rule=\"evenodd\"", pen->opacity);
    if (pen->stroke)
        dlf_bytes_print(s->out, " stroke=\"%s\" stroke-width=\"%.1f\"", pen->stroke, pen->width);
    if (pen->stroke && pen->dashes)
        dlf_bytes_print(s->out, " stroke-dasharray=\"%s\"", pen->dashes);
    dlf_bytes_print(s->out, " d=\"");
}

void svg_point(const svg *s, char command, double x, double y)
{
    const long across = lround(100 * fmin(fmax(x, 0), 1e5));
    const long down = lround(100 * fmin(fmax(y, 0), 1e5));

    dlf_bytes_print(s->out, "%c%ld.%02ld %ld.%02ld", command, across / 100, across % 100,
                    down / 100, down % 100);
}

void svg_end_path(const svg *s)
{
    dlf_bytes_print(s->out, "\"/>\n");
}

void svg_line(const svg *s, const char *class_name, const svg_pen *pen, double x0, double y0,
              double x1, double y1)
{
    svg_start_path(s, class_name, pen);
    svg_point(s, 'M', x0, y0);
    svg_point(s, 'L', x1, y1);
    svg_end_path(s);
}

void svg_box(const svg *s, const char *class_name, const svg_pen *pen, double x0, double y0,
             double x1, double y1)
{
    svg_start_path(s, class_name, pen);
    svg_point(s, 'M', x0, y0);
    svg_point(s, 'L', x1, y0);
    svg_point(s, 'L', x1, y1);
    svg_point(s, 'L', x0, y1);
    dlf_bytes_append(s->out, "Z", 1);
    svg_end_path(s);
}

/* In ems, of the character that starts with this byte. */
static double width_at(const char *at)
{
    const unsigned char c = (unsigned char)*at;

    if ((c & 0xC0) == 0x80 || c == 0xCC)
        return 0;
    if (c && strchr(" .,:;'!|()/ijlt", c))
        return 0.3;
    if (c == 'm' || c == 'w' || (c >= 'A' && c <= 'Z'))
        return 0.75;
    return c > 0xE2 ? 1 : c > 0x7F ? 0.6 : 0.52;
}

double svg_text_width(const char *text, double size)
{
    double width = 0;

    for (; *text; text++)
        width += size * width_at(text);
    return width;
}

double svg_math_width(const char *math, double size)
{
    latex_line line;
    double width = 0;

    latex_read(math, &line);
    for (size_t k = 0; k < line.count; k++)
        width += svg_text_width(line.glyphs[k].text, size * line.glyphs[k].size);
    return width;
}

static bool looks_the_same(const latex_glyph *a, const latex_glyph *b)
{
    return a->size == b->size && a->rise == b->rise && a->italic == b->italic && a->bold == b->bold;
}

/* Scripts move by dy, since Firefox has no baseline-shift. */
static void write_glyphs(const svg *s, const latex_line *line, double size)
{
    double rise = 0, script_width = 0, overhang = 0;

    for (const latex_glyph *g = line->glyphs, *end = g + line->count; g < end;) {
        const latex_glyph *first = g;
        const double back = g->stacked ? script_width : g->size == 1 ? -fmax(overhang, 0) : 0;

        overhang = g->stacked ? script_width : g->size == 1 ? 0 : overhang;
        dlf_bytes_print(s->out, "<tspan%s%s", g->italic ? " font-style=\"italic\"" : "",
                        g->bold ? " font-weight=\"bold\"" : "");
        if (g->size != 1)
            dlf_bytes_print(s->out, " font-size=\"%.1f\"", size * g->size);
        if (g->rise != rise)
            dlf_bytes_print(s->out, " dy=\"%.2f\"", size * (rise - g->rise));
        if (back != 0)
            dlf_bytes_print(s->out, " dx=\"%.1f\"", -back);
        dlf_bytes_append(s->out, ">", 1);
        rise = g->rise;
        for (; g < end && looks_the_same(g, first); g++) {
            const double width = svg_text_width(g->text, size * g->size);

            svg_escape(s, g->text, strlen(g->text));
            script_width = g->size == 1 ? 0 : script_width + width;
            overhang -= width;
        }
        dlf_bytes_print(s->out, "</tspan>");
    }
}

void svg_math(const svg *s, const char *class_name, double x, double y, double size,
              svg_placing placing, const char *math)
{
    latex_line line;

    latex_read(math, &line);
    dlf_bytes_print(
        s->out, "<text class=\"%s\" x=\"%.2f\" y=\"%.2f\" font-size=\"%.1f\" text-anchor=\"%s\"",
        class_name, x, y, size, placing == SVG_FLUSH_RIGHT ? "end" : "middle");
    if (placing == SVG_UPWARDS)
        dlf_bytes_print(s->out, " transform=\"rotate(-90 %.2f %.2f)\"", x, y);
    dlf_bytes_append(s->out, ">", 1);
    write_glyphs(s, &line, size);
    dlf_bytes_print(s->out, "</text>\n");
}

void svg_text(const svg *s, double x, double y, double size, double room, const char *text)
{
    const bool fits = svg_text_width(text, size) <= room;
    size_t length = 0;

    for (double width = size; text[length]; length++) {
        width += size * width_at(text + length);
        if (!fits && width > room)
            break;
    }
    dlf_bytes_print(s->out, "<text x=\"%.1f\" y=\"%.1f\" font-size=\"%.1f\">", x, y, size);
    svg_escape(s, text, length);
    dlf_bytes_print(s->out, "%s</text>\n", fits ? "" : "…");
}
