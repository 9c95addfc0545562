#include "core/record/record.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

_Static_assert(sizeof(size_t) == sizeof(uint64_t), "sizes are stored as they lie in memory");

/* The name follows, and then the values. An entry with no name ends the record. */
typedef struct {
    uint32_t name_length, type;
    uint64_t rows, columns;
} header;

static size_t element_size(uint32_t type)
{
    return type == DLF_TEXT ? 1 : type == DLF_FLOATS ? sizeof(float) : sizeof(double);
}

/* Reads the entry at *at, and moves on. Returns its name; or NULL if it overruns the file. */
static const char *next_entry(const dlf_record_file *file, size_t *at, header *h)
{
    const char *name = file->in + *at + sizeof *h;
    size_t bytes = 0;

    if (file->size - *at < sizeof *h)
        return NULL;
    memcpy(h, file->in + *at, sizeof *h);
    const size_t left = file->size - *at - sizeof *h;

    if (h->name_length > left || __builtin_mul_overflow(h->rows, h->columns, &bytes) ||
        bytes > (left - h->name_length) / element_size(h->type))
        return NULL;
    *at += sizeof *h + h->name_length + bytes * element_size(h->type);
    return name;
}

/* The values of the entry at this path, or of the first one under it; or NULL. */
static const char *find(dlf_record entry, header *h)
{
    const size_t length = strlen(entry.path);
    size_t at = sizeof(uint64_t);

    for (const char *name; !entry.file->failed && (name = next_entry(entry.file, &at, h));)
        if (h->name_length >= length && memcmp(name, entry.path, length) == 0 &&
            (h->name_length == length || name[length] == '/'))
            return name + h->name_length;
    return NULL;
}

dlf_record dlf_record_open(dlf_record_file *file, dlf_arena *arena)
{
    const uint64_t version = DLF_RECORD_VERSION;
    size_t at = sizeof version;
    header h = {.name_length = 1};

    if (file->out)
        dlf_bytes_append(file->out, &version, sizeof version);
    else
        file->failed |= file->size < at || memcmp(file->in, &version, sizeof version) != 0;
    while (!file->out && !file->failed && h.name_length)
        file->failed = !next_entry(file, &at, &h) || (!h.name_length && at != file->size);
    return (dlf_record){file, arena, ""};
}

bool dlf_record_close(dlf_record record)
{
    if (record.file->out)
        dlf_bytes_append(record.file->out, &(header){0}, sizeof(header));
    return dlf_record_require(record, !record.file->out || !record.file->out->failed);
}

bool dlf_record_require(dlf_record group, bool holds)
{
    return group.file && !(group.file->failed |= !holds);
}

dlf_record dlf_record_in(dlf_record group, const char *format, ...)
{
    size_t at = strlen(group.path);
    va_list arguments;

    if (at && at + 1 < sizeof group.path)
        group.path[at++] = '/';
    va_start(arguments, format);
    at += (size_t)vsnprintf(group.path + at, sizeof group.path - at, format, arguments);
    va_end(arguments);
    dlf_record_require(group, at < sizeof group.path);
    return group;
}

bool dlf_record_has(dlf_record group, const char *name, bool own)
{
    return dlf_record_loading(group) ? find(dlf_record_in(group, "%s", name), &(header){0}) != NULL
                                     : own;
}

size_t dlf_record_rows(dlf_record group, const char *name, size_t own)
{
    header h;

    if (!dlf_record_loading(group))
        return own;
    return find(dlf_record_in(group, "%s", name), &h) ? h.rows : 0;
}

/* Saves the values; or returns the stored ones, which may not be aligned. */
static const void *transfer(dlf_record group, const char *name, dlf_element type, size_t rows,
                            size_t columns, const void *values)
{
    const dlf_record entry = dlf_record_in(group, "%s", name);
    const header wanted = {(uint32_t)strlen(entry.path), type, rows, columns};
    header h;

    if (dlf_record_loading(group)) {
        values = find(entry, &h);
        return dlf_record_require(group, values && memcmp(&h, &wanted, sizeof h) == 0) ? values
                                                                                       : NULL;
    }
    if (group.file) {
        dlf_bytes_append(group.file->out, &wanted, sizeof wanted);
        dlf_bytes_append(group.file->out, entry.path, wanted.name_length);
        dlf_bytes_append(group.file->out, values, rows * columns * element_size(type));
    }
    return NULL;
}

void dlf_record_array(dlf_record group, const char *name, dlf_element type, size_t rows,
                      size_t columns, void *values)
{
    const void *stored = transfer(group, name, type, rows, columns, values);

    if (stored)
        memcpy(values, stored, rows * columns * element_size(type));
}

void *dlf_record_take(dlf_record group, const char *name, dlf_element type, size_t rows,
                      size_t columns, const void *values)
{
    const void *stored = transfer(group, name, type, rows, columns, values);
    const size_t bytes = rows * columns * element_size(type);

    if (!dlf_record_loading(group))
        return (void *)values;
    /* The spare byte ends a text. */
    void *copy = stored ? DLF_NEW(group.arena, char, bytes + 1) : NULL;

    dlf_record_require(group, copy != NULL);
    return copy ? memcpy(copy, stored, bytes) : NULL;
}

void dlf_record_doubles(dlf_record group, const char *name, size_t rows, size_t columns,
                        double **values)
{
    *values = dlf_record_take(group, name, DLF_DOUBLES, rows, columns, *values);
}

void dlf_record_optional(dlf_record group, const char *name, size_t rows, size_t columns,
                         double **values)
{
    if (dlf_record_has(group, name, *values != NULL))
        dlf_record_doubles(group, name, rows, columns, values);
}

void dlf_record_size(dlf_record group, const char *name, size_t *value)
{
    dlf_record_array(group, name, DLF_SIZES, 1, 1, value);
}

void dlf_record_dimension(dlf_record group, const char *name, size_t *value)
{
    enum { LARGEST = 4096 };

    dlf_record_size(group, name, value);
    if (dlf_record_loading(group) && !dlf_record_require(group, *value <= LARGEST))
        *value = 0;
}

void dlf_record_real(dlf_record group, const char *name, double *value)
{
    dlf_record_array(group, name, DLF_DOUBLES, 1, 1, value);
}

void dlf_record_flag(dlf_record group, const char *name, bool *value)
{
    size_t number = *value;

    dlf_record_size(group, name, &number);
    *value = number != 0;
}

const char *dlf_record_text(dlf_record group, const char *name, const char *text)
{
    text =
        dlf_record_take(group, name, DLF_TEXT, dlf_record_rows(group, name, strlen(text)), 1, text);
    return text ? text : "";
}

bool dlf_record_copy(void (*describe)(void *object, dlf_record group), void *from, void *to,
                     dlf_arena *arena)
{
    dlf_bytes bytes = {0};
    dlf_record_file file = {.out = &bytes};
    const dlf_record saved = dlf_record_open(&file, NULL);

    describe(from, saved);
    const bool whole = dlf_record_close(saved);

    file = (dlf_record_file){.in = bytes.data, .size = bytes.size, .failed = !whole};
    describe(to, dlf_record_open(&file, arena));
    dlf_bytes_free(&bytes);
    return !file.failed;
}
