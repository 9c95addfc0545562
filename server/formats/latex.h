/* The part of LaTeX's math mode that labels use. A label with anything else in it is taken as
 * plain text, so no label can run a command in someone's paper. */
#pragma once

#include "core/base/bytes.h"

/* Lengths are in ems of the text that surrounds the label. */
typedef struct {
    char text[12]; /* UTF-8: a character with its accent, or a word such as "log" */
    float size, rise;
    bool italic, bold;
    bool stacked; /* starts a script that stands over or under the one before */
} latex_glyph;

enum { LATEX_MOST_GLYPHS = 256 };

typedef struct {
    size_t count;
    latex_glyph glyphs[LATEX_MOST_GLYPHS];
} latex_line;

/* Appends math-mode source that shows the label, or the name if the label is NULL or empty. A label
 * is math throughout, unless it has dollar signs or is only words. */
void latex_write_label(dlf_bytes *out, const char *label, const char *name);

/* False, with the line as far as it got, if the source has something unknown or unbalanced. */
bool latex_read(const char *math, latex_line *out);
