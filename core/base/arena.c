#include "core/base/arena.h"

#include "core/base/shortage.h"
#include "core/base/turn.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

void *dlf_arena_take(dlf_arena *arena, size_t rows, size_t columns, size_t size)
{
    size_t bytes = 0;
    char *block = NULL;

    /* calloc, not aligned_alloc and memset: pages that are never used then cost no memory. */
    if (dlf_yield() && !__builtin_mul_overflow(rows, columns, &bytes) &&
        !__builtin_mul_overflow(bytes, size, &bytes) && bytes < SIZE_MAX / 2)
        block = calloc(1, bytes + ALIGNMENT);
    if (!block) {
        arena->failed = true;
        dlf_shortage_note();
        return NULL;
    }
    memcpy(block, &arena->last, sizeof arena->last);
    arena->last = block;
    return block + (ALIGNMENT - (uintptr_t)block % ALIGNMENT);
}

double *dlf_vector(dlf_arena *arena, size_t count)
{
    return DLF_NEW(arena, double, count);
}

double *dlf_matrix(dlf_arena *arena, size_t rows, size_t columns)
{
    return dlf_arena_take(arena, rows, columns, sizeof(double));
}

double *dlf_copy(dlf_arena *arena, size_t count, const double *values)
{
    double *copy = dlf_vector(arena, count);

    if (copy && count)
        memcpy(copy, values, count * sizeof *copy);
    return copy;
}

char *dlf_copy_text(dlf_arena *arena, const char *text, size_t length)
{
    char *copy = DLF_NEW(arena, char, length + 1);

    if (copy && length)
        memcpy(copy, text, length);
    return copy;
}

void dlf_arena_free(dlf_arena *arena)
{
    if (!arena)
        return;
    void *block = arena->last;

    *arena = (dlf_arena){0};
    while (block) {
        void *before = NULL;

        memcpy(&before, block, sizeof before);
        free(block);
        block = before;
    }
}

void *dlf_arena_object(size_t size)
{
    dlf_arena arena = {0};
    dlf_arena *object = dlf_arena_take(&arena, 1, 1, size);

    if (object)
        *object = arena;
    return object;
}
