/* Stored state, as named and typed matrices that carry their own shapes.
 *
 * One function describes an object's fields, and serves both to save and to load it, so the two
 * cannot drift apart. A load ignores entries that it does not ask for, so a later release adds a
 * field by asking for it only if the record has it. Failure is sticky; after it, nothing is
 * loaded. docs/architecture.md has the layout of the bytes. */
#pragma once

#include "core/base/arena.h"
#include "core/base/bytes.h"

enum { DLF_RECORD_VERSION = 2 };

typedef enum { DLF_DOUBLES = 'd', DLF_FLOATS = 'f', DLF_SIZES = 'u', DLF_TEXT = 't' } dlf_element;

typedef struct {
    dlf_bytes *out; /* set to save */
    const char *in; /* set, with `size`, to load */
    size_t size;
    bool failed;
} dlf_record_file;

/* A group of entries, whose names start with its path. One with no file saves and loads nothing. */
typedef struct {
    dlf_record_file *file;
    dlf_arena *arena; /* for the arrays that are loaded */
    char path[96];
} dlf_record;

dlf_record dlf_record_open(dlf_record_file *file, dlf_arena *arena);
dlf_record dlf_record_in(dlf_record group, const char *format, ...) DLF_PRINTF(2, 3);

/* Ends a record that is saved. False if anything has failed. */
bool dlf_record_close(dlf_record record);

static inline bool dlf_record_loading(dlf_record group)
{
    return group.file && !group.file->out;
}

/* Fails the record unless this holds. Returns whether it is still sound. */
bool dlf_record_require(dlf_record group, bool holds);

/* When loading: whether there is such an entry or group, and an entry's rows, or 0 if there is
 * none. When saving, each gives back `own`. */
bool dlf_record_has(dlf_record group, const char *name, bool own);
size_t dlf_record_rows(dlf_record group, const char *name, size_t own);

/* A load fails unless the entry has this very type and shape. This one loads in place. */
void dlf_record_array(dlf_record group, const char *name, dlf_element type, size_t rows,
                      size_t columns, void *values);

/* These load into a new array. An optional one may be NULL, and is then not stored. */
void *dlf_record_take(dlf_record group, const char *name, dlf_element type, size_t rows,
                      size_t columns, const void *values);
void dlf_record_doubles(dlf_record group, const char *name, size_t rows, size_t columns,
                        double **values);
void dlf_record_optional(dlf_record group, const char *name, size_t rows, size_t columns,
                         double **values);

void dlf_record_size(dlf_record group, const char *name, size_t *value);

/* For a network's layers and widths, from which the sizes of other entries are worked out. One that
 * no network has fails the load, and becomes 0. */
void dlf_record_dimension(dlf_record group, const char *name, size_t *value);

void dlf_record_real(dlf_record group, const char *name, double *value);
void dlf_record_flag(dlf_record group, const char *name, bool *value);

/* Returns `text` when saving, and what was saved when loading; "" on failure. */
const char *dlf_record_text(dlf_record group, const char *name, const char *text);

/* Copies an object by saving it and loading it. False if that fails. */
bool dlf_record_copy(void (*describe)(void *object, dlf_record group), void *from, void *to,
                     dlf_arena *arena);
