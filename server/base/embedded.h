/* Files that the build compiles into the binary. */
#pragma once

#include <stddef.h>
#include <string.h>

typedef struct {
    const char *path; /* from the top of the source tree */
    const char *text; /* followed by a NUL */
    size_t size;
} embedded_file;

/* Ends with a NULL path. Migrations come in the order of their numbers. */
extern const embedded_file embedded_files[];

/* NULL if there is none. */
static inline const embedded_file *embedded_find(const char *path)
{
    for (const embedded_file *file = embedded_files; file->path; file++)
        if (strcmp(file->path, path) == 0)
            return file;
    return NULL;
}
