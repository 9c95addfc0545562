/* A set of allocations that are freed together.
 *
 * Failure is sticky: take several blocks, then test `failed` once before touching any of them.
 * Blocks are zeroed and start on a cache line, so that BLAS takes the same path on every run. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    void *last; /* each block links to the one before it */
    bool failed;
} dlf_arena;

/* rows x columns items of `size` bytes; NULL, and `failed`, on overflow or lack of memory. */
void *dlf_arena_take(dlf_arena *arena, size_t rows, size_t columns, size_t size);

#define DLF_NEW(arena, type, count) ((type *)dlf_arena_take(arena, count, 1, sizeof(type)))

double *dlf_vector(dlf_arena *arena, size_t count);
double *dlf_matrix(dlf_arena *arena, size_t rows, size_t columns);
double *dlf_copy(dlf_arena *arena, size_t count, const double *values);
char *dlf_copy_text(dlf_arena *arena, const char *text, size_t length);

/* Leaves the arena empty and ready for use. It may itself lie in one of its blocks. */
void dlf_arena_free(dlf_arena *arena);

/* Declares an arena that is freed at the end of its block, however that is left. */
#define DLF_SCRATCH(name) dlf_arena name __attribute__((cleanup(dlf_arena_free))) = {0}

/* A zeroed object whose first member is the arena that owns it; dlf_arena_free frees it whole. */
void *dlf_arena_object(size_t size);
