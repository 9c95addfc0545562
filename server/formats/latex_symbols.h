#pragma once

#include <stddef.h>

typedef enum {
    LATEX_LETTER, /* slants, as a variable does */
    LATEX_SIGN,
    LATEX_ACCENT,   /* `text` combines with its argument */
    LATEX_PREFIX,   /* `text` stands before its argument */
    LATEX_FRACTION, /* and between its two */
    LATEX_FONT,     /* of its argument; `text` has i for italic, b for bold, t for spaces kept */
    LATEX_SWITCH,   /* likewise, of the rest of the group */
} latex_role;

typedef struct {
    const char *command, *text;
    latex_role role;
} latex_symbol;

/* By the command, without its backslash; or NULL. */
const latex_symbol *latex_symbol_named(const char *command, size_t length);

/* The letter or sign beyond ASCII that this UTF-8 starts with; or NULL. */
const latex_symbol *latex_symbol_shown_as(const char *text);
