/* A radix sort, from the lowest digit of keys that are ordered as their doubles are. */
#include "core/math/sort.h"

#include "core/base/arena.h"

#include <stdint.h>
#include <string.h>

enum { BITS = 11, DIGITS = 6, BASE = 1 << BITS };

static uint64_t key_of(double value)
{
    uint64_t bits = 0;

    memcpy(&bits, &value, sizeof bits);
    return bits >> 63 ? ~bits : bits | (uint64_t)1 << 63;
}

bool dlf_sort_order(size_t count, const double *x, size_t stride, size_t *order)
{
    DLF_SCRATCH(arena);
    uint64_t *keys = DLF_NEW(&arena, uint64_t, count);
    size_t *spare = DLF_NEW(&arena, size_t, count), starts[BASE];
    const bool ok = !arena.failed;

    for (size_t i = 0; ok && i < count; i++)
        keys[order[i] = i] = key_of(x[i * stride]);
    for (size_t digit = 0; ok && digit < DIGITS; digit++) {
        const size_t shift = digit * BITS, *from = digit % 2 ? spare : order;
        size_t *to = digit % 2 ? order : spare;

        memset(starts, 0, sizeof starts);
        for (size_t i = 0; i < count; i++)
            starts[(keys[i] >> shift) % BASE]++;
        for (size_t value = 0, before = 0; value < BASE; value++) {
            before += starts[value];
            starts[value] = before - starts[value];
        }
        for (size_t i = 0; i < count; i++)
            to[starts[(keys[from[i]] >> shift) % BASE]++] = from[i];
    }
    return ok;
}

static uint32_t key_of_float(float value)
{
    uint32_t bits = 0;

    memcpy(&bits, &value, sizeof bits);
    return bits >> 31 ? ~bits : bits | (uint32_t)1 << 31;
}

/* Its digits are bytes, since there may be only a few dozen values. */
void dlf_sort_floats(size_t count, float *x, float *work)
{
    uint32_t starts[4][256] = {{0}}, before[4] = {0};

    for (size_t i = 0; i < count; i++)
        for (size_t digit = 0; digit < 4; digit++)
            starts[digit][(key_of_float(x[i]) >> 8 * digit) % 256]++;
    for (size_t value = 0; value < 256; value++)
        for (size_t digit = 0; digit < 4; digit++) {
            before[digit] += starts[digit][value];
            starts[digit][value] = before[digit] - starts[digit][value];
        }
    for (size_t digit = 0; digit < 4; digit++) {
        const float *from = digit % 2 ? work : x;
        float *to = digit % 2 ? x : work;

        for (size_t i = 0; i < count; i++)
            to[starts[digit][(key_of_float(from[i]) >> 8 * digit) % 256]++] = from[i];
    }
}
