#include "core/problem/outputs.h"

#include "core/math/group.h"

enum { FEWEST_POINTS = 10, FEWEST_REPEATS_AT_A_POINT = 3 };

dlf_constants dlf_find_constants(size_t count, size_t n, const double *data, const double *observed)
{
    dlf_constants found = {0};

    for (size_t j = 0; count > 1 && j < n; j++) {
        size_t r = 1;

        while (r < count && data[r * n + j] == data[j])
            r++;
        if (r < count)
            continue;
        if (found.count < DLF_CONSTANTS_NAMED)
            found.first[found.named++] = j;
        found.count++;
        /* A file or a float32 may have rounded one of the two. */
        if ((observed[j] - data[j]) * (observed[j] - data[j]) > 1e-12 * data[j] * data[j] &&
            found.missed++ == 0)
            found.first_missed = j;
    }
    return found;
}

/* Discrete data repeat by chance, but then they do so at different points too. */
bool dlf_count_repeats(size_t count, const double *points, const double *outputs,
                       const double *seeds, size_t *repeats)
{
    size_t at_one_point = 0, across_points = 0, changes = 0;
    DLF_SCRATCH(arena);
    dlf_groups cells, twins;
    const bool ok =
        dlf_group(&cells, &arena, count, points) && dlf_group(&twins, &arena, count, outputs);

    for (size_t r = 0; ok && r < count; r++) {
        const size_t twin = twins.rows[twins.start[twins.of[r]]];

        changes += outputs[r] != outputs[cells.rows[cells.start[cells.of[r]]]];
        if (twin != r && (seeds[r] != seeds[twin] || seeds[r] == 0))
            ++*(points[r] == points[twin] ? &at_one_point : &across_points);
    }
    const bool continuous = ok && across_points == 0 && cells.count >= FEWEST_POINTS;
    const bool noiseless = ok && changes == 0 && count - cells.count >= FEWEST_REPEATS_AT_A_POINT &&
                           (2 * twins.count > cells.count || twins.count == 1);

    *repeats = continuous || noiseless ? at_one_point + across_points : 0;
    return ok;
}
