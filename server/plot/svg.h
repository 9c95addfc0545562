/* SVG text. It has no script, style sheet or id, so that any viewer shows it, and several figures
 * can share a page. Lengths are in pixels, and y runs down. */
#pragma once

#include "core/base/bytes.h"

enum { SVG_COLOURS = 6 };

typedef struct {
    const char *paper, *ink, *faint;
    const char *colours[SVG_COLOURS];
} svg_theme;

extern const svg_theme svg_light, svg_dark;

typedef struct {
    dlf_bytes *out;
    const svg_theme *theme;
} svg;

typedef struct {
    const char *stroke, *fill; /* either may be NULL */
    double width, opacity;     /* of the stroke; of the fill */
    const char *dashes;        /* or NULL */
} svg_pen;

/* The pen for the lines of the k-th job in a figure. They differ in grey too. */
svg_pen svg_pen_of(const svg *s, size_t k);

/* For true values, and other lines that only guide the eye. */
svg_pen svg_guide(const svg *s);

/* The colour that lies this share of the way from one #rrggbb to another. */
void svg_blend(const char *from, const char *to, double share, char out[8]);

void svg_open(const svg *s, double width, double height, const char *title);
void svg_close(const svg *s);

/* Safe in an element or an attribute. */
void svg_escape(const svg *s, const char *text, size_t length);

/* `command` is a path's M or L. Points follow svg_start_path, and svg_end_path follows them. */
void svg_start_path(const svg *s, const char *class_name, const svg_pen *pen);
void svg_point(const svg *s, char command, double x, double y);
void svg_end_path(const svg *s);

void svg_line(const svg *s, const char *class_name, const svg_pen *pen, double x0, double y0,
              double x1, double y1);
void svg_box(const svg *s, const char *class_name, const svg_pen *pen, double x0, double y0,
             double x1, double y1);

typedef enum { SVG_CENTRED, SVG_FLUSH_RIGHT, SVG_UPWARDS } svg_placing;

/* Sets LaTeX's math mode, with its baseline through the point. */
void svg_math(const svg *s, const char *class_name, double x, double y, double size,
              svg_placing placing, const char *math);

/* Both are estimates, since the viewer picks the font. */
double svg_math_width(const char *math, double size);
double svg_text_width(const char *text, double size);

/* Sets plain text from the point on, cut short if it is wider than `room`. */
void svg_text(const svg *s, double x, double y, double size, double room, const char *text);
