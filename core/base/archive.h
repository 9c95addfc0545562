/* Checkpoints. One function describes an object's fields, and serves both to save and to load it,
 * so the two cannot drift apart. Failure is sticky; after it, loads give zeros and NULLs. */
#ifndef DLF_BASE_ARCHIVE_H
#define DLF_BASE_ARCHIVE_H

#include "core/base/arena.h"
#include "core/base/bytes.h"

typedef struct {
    dlf_bytes *out; /* set to save */
    const char *in; /* set, with `left`, to load */
    size_t left;
    bool failed;
} dlf_archive;

static inline bool dlf_archive_loading(const dlf_archive *archive)
{
    return archive->out == NULL;
}

void dlf_archive_size(dlf_archive *archive, size_t *value);
void dlf_archive_flag(dlf_archive *archive, bool *value);
void dlf_archive_real(dlf_archive *archive, double *value);

/* When loading, these take the array from `arena`. */
void dlf_archive_doubles(dlf_archive *archive, dlf_arena *arena, size_t count, double **values);
void dlf_archive_floats(dlf_archive *archive, dlf_arena *arena, size_t count, float **values);

#endif
