#include "core/infer/fidelities/near.h"

#include "core/fidelity/fit.h"
#include "core/problem/fidelities.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

/* The floor is lowered until the near rows hold two fifths of the expensive ones, or the first
 * number of them; and so many cheap ones. */
enum { ENOUGH_EXPENSIVE = 32, FEWEST_CHEAP = 200, CHEAP_PER_PARAMETER = 10 };

/* Sorts places[count] by falling level, and later rows first among equals. */
static bool sort_by_level(size_t count, size_t *places, const double *levels)
{
    DLF_SCRATCH(arena);
    double *keys = dlf_vector(&arena, count);
    size_t *order = DLF_NEW(&arena, size_t, count), *before = DLF_NEW(&arena, size_t, count);

    if (arena.failed)
        return false;
    for (size_t k = 0; k < count; k++) {
        before[k] = places[count - 1 - k];
        keys[k] = -levels[before[k]];
    }
    gsl_sort_index(order, keys, 1, count);
    for (size_t k = 0; k < count; k++)
        places[k] = before[order[k]];
    return true;
}

/* The level that the first `wanted` of the sorted places[count] reach. */
static double level_of_best(size_t wanted, size_t count, const size_t *places, const double *levels)
{
    return count ? levels[places[dlf_min(wanted, count) - 1]] : INFINITY;
}

bool dlf_find_near_rows(const dlf_rows *rows, const double *levels, double floor,
                        const double *alone, double alone_floor, dlf_arena *arena,
                        dlf_near_rows *out)
{
    size_t n_cheap = 0, *cheap = dlf_rows_of_fidelity(rows, true, arena, &n_cheap);

    *out = (dlf_near_rows){.cheap = DLF_NEW(arena, bool, rows->count),
                           DLF_NEW(arena, bool, rows->count)};
    out->expensive = dlf_rows_of_fidelity(rows, false, arena, &out->count);
    out->partners = dlf_find_partners(rows, arena);
    if (arena->failed || !out->partners || !sort_by_level(n_cheap, cheap, levels) ||
        !sort_by_level(out->count, out->expensive, levels))
        return false;
    const size_t wanted = dlf_clamp(2 * out->count / 5, DLF_FEWEST_EXPENSIVE, ENOUGH_EXPENSIVE);
    const size_t fewest = FEWEST_CHEAP + CHEAP_PER_PARAMETER * rows->n_parameters;

    out->count = dlf_min(out->count, DLF_MOST_EXPENSIVE);
    floor = fmin(floor, level_of_best(wanted, out->count, out->expensive, levels));
    floor = fmin(floor, level_of_best(fewest, n_cheap, cheap, levels));
    if (alone && !sort_by_level(n_cheap, cheap, alone))
        return false;
    alone_floor = alone ? fmin(alone_floor, level_of_best(fewest, n_cheap, cheap, alone)) : 0;
    for (const size_t *r = cheap; r < cheap + n_cheap; r++) {
        out->cheap[*r] = levels[*r] >= floor;
        out->teaching[*r] = alone ? alone[*r] >= alone_floor : out->cheap[*r];
    }
    for (const size_t *r = out->expensive; r < out->expensive + out->count; r++) {
        out->near += levels[*r] >= floor;
        if (out->partners[*r] != SIZE_MAX && rows->status[out->partners[*r]] != DLF_ROW_VALID)
            out->partners[*r] = SIZE_MAX;
    }
    return true;
}

size_t *dlf_rows_for_validity(const dlf_rows *rows, dlf_arena *arena, size_t *count)
{
    const size_t *partners = dlf_find_partners(rows, arena);
    size_t *chosen = DLF_NEW(arena, size_t, rows->count), both = 0, one = 0;

    for (size_t r = 0; partners && r < rows->count; r++)
        if (!rows->cheap[r] && partners[r] != SIZE_MAX) {
            both +=
                rows->status[r] == DLF_ROW_INVALID && rows->status[partners[r]] == DLF_ROW_INVALID;
            one += rows->status[r] != rows->status[partners[r]];
        }
    *count = 0;
    for (size_t r = 0; chosen && r < rows->count; r++)
        if (!rows->cheap[r] || both > 4 * one)
            chosen[(*count)++] = r;
    return partners ? chosen : NULL;
}
