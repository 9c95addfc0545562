#include "core/math/group.h"

#include "core/math/random.h"

#include <gsl/gsl_sort.h>
#include <string.h>

double dlf_fingerprint(size_t n, const double *values)
{
    uint64_t hash = 0;

    for (size_t i = 0; i < n; i++) {
        const double value = values[i] == 0 ? 0 : values[i]; /* -0 is 0 */
        uint64_t bits = 0;

        memcpy(&bits, &value, sizeof bits);
        hash = dlf_scramble(hash + bits) + 1;
    }
    return (double)(hash >> 12) + 1;
}

bool dlf_group(dlf_groups *groups, dlf_arena *arena, size_t rows, const double *keys)
{
    *groups = (dlf_groups){0, DLF_NEW(arena, size_t, rows), DLF_NEW(arena, size_t, rows + 1),
                           DLF_NEW(arena, size_t, rows)};
    if (arena->failed)
        return false;
    gsl_sort_index(groups->rows, keys, 1, rows);
    for (size_t k = 0; k < rows; k++) {
        const double key = keys[groups->rows[k]];

        if (k == 0 || key == 0 || key != keys[groups->rows[k - 1]])
            groups->start[groups->count++] = k;
        groups->of[groups->rows[k]] = groups->count - 1;
    }
    groups->start[groups->count] = rows;
    return true;
}

bool dlf_group_rows(dlf_groups *groups, dlf_arena *arena, size_t rows, size_t n, const double *x)
{
    double *keys = dlf_vector(arena, rows);

    for (size_t r = 0; keys && r < rows; r++)
        keys[r] = dlf_fingerprint(n, x + r * n);
    return keys && dlf_group(groups, arena, rows, keys);
}
