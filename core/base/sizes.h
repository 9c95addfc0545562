/* Limits that the core relies on, and arithmetic on sizes. */
#pragma once

#include <stddef.h>

enum {
    DLF_MAX_PARAMETERS = 256, /* parameter vectors live on the stack */
    DLF_MAX_SUMMARIES = 64,   /* also the most parameters of interest that DELFI learns */
};

#define DLF_COUNT(array) (sizeof(array) / sizeof((array)[0]))

static inline size_t dlf_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t dlf_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline size_t dlf_clamp(size_t value, size_t low, size_t high)
{
    return dlf_min(dlf_max(value, low), high);
}

/* How many pieces of `size` it takes to hold `count`. */
static inline size_t dlf_pieces(size_t count, size_t size)
{
    return (count + size - 1) / size;
}
