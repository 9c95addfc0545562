#include "core/base/archive.h"

#include <stdint.h>
#include <string.h>

static void transfer(dlf_archive *archive, void *data, size_t size)
{
    if (!dlf_archive_loading(archive)) {
        dlf_bytes_append(archive->out, data, size);
        archive->failed |= archive->out->failed;
    } else if (archive->failed || size > archive->left) {
        archive->failed = true;
        memset(data, 0, size);
    } else if (size) {
        memcpy(data, archive->in, size);
        archive->in += size;
        archive->left -= size;
    }
}

void dlf_archive_size(dlf_archive *archive, size_t *value)
{
    uint64_t wide = *value;

    transfer(archive, &wide, sizeof wide);
    *value = (size_t)wide;
}

void dlf_archive_flag(dlf_archive *archive, bool *value)
{
    size_t number = *value;

    dlf_archive_size(archive, &number);
    *value = number != 0;
}

void dlf_archive_real(dlf_archive *archive, double *value)
{
    transfer(archive, value, sizeof *value);
}

static void *transfer_array(dlf_archive *archive, dlf_arena *arena, size_t count, size_t size,
                            void *values)
{
    if (dlf_archive_loading(archive)) {
        const bool present = !archive->failed && count <= archive->left / size;

        values = present ? dlf_arena_take(arena, count, 1, size) : NULL;
        if (!values) {
            archive->failed = true;
            return NULL;
        }
    }
    transfer(archive, values, count * size);
    return values;
}

void dlf_archive_doubles(dlf_archive *archive, dlf_arena *arena, size_t count, double **values)
{
    *values = transfer_array(archive, arena, count, sizeof **values, *values);
}

void dlf_archive_floats(dlf_archive *archive, dlf_arena *arena, size_t count, float **values)
{
    *values = transfer_array(archive, arena, count, sizeof **values, *values);
}
