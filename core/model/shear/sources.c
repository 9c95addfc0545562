/* Between two nodes, 1 / chi is taken as a parabola, and is integrated exactly against the table.
 * So a bin may be as narrow or as ragged as it likes, whatever the spacing of the nodes. */
#include "core/model/shear/sources.h"

#include "core/base/sizes.h"

#include <math.h>
#include <string.h>

/* Adds the three integrals from row r of the table to z, which lies before the next row. */
static void add_piece(const dlf_nz_table *table, size_t bin, size_t r, double z, double *sums)
{
    const double *p = table->density + bin * table->rows + r;
    const double a = table->z[r], h = z - a, rise = (p[1] - p[0]) * h / (table->z[r + 1] - a);
    const double m0 = h * (p[0] + rise / 2), m1 = h * h * (p[0] / 2 + rise * (1.0 / 3));
    const double m2 = h * h * h * (p[0] * (1.0 / 3) + rise / 4);

    sums[0] += m0;
    sums[1] += m1 + a * m0;
    sums[2] += m2 + a * (2 * m1 + a * m0);
}

bool dlf_sources_init(dlf_sources *sources, dlf_arena *arena, const dlf_nz_table *table)
{
    const size_t rows = table->rows;
    const double *z = table->z;

    *sources = (dlf_sources){{rows, table->bins, dlf_copy(arena, rows, z),
                              dlf_copy(arena, table->bins * rows, table->density)},
                             dlf_matrix(arena, table->bins * rows, 3),
                             DLF_NEW(arena, size_t, rows)};
    if (arena->failed)
        return false;
    for (size_t bin = 0; bin < table->bins; bin++)
        for (size_t r = 1; r < rows; r++) {
            double *sums = sources->integrals + (bin * rows + r) * 3;

            memcpy(sums, sums - 3, 3 * sizeof *sums);
            add_piece(table, bin, r - 1, z[r], sums);
        }
    for (size_t k = 0, r = 0; k < rows; k++) {
        while (r + 2 < rows && z[r + 1] <= z[0] + (z[rows - 1] - z[0]) * (double)k / (double)rows)
            r++;
        sources->first_row[k] = r;
    }
    return true;
}

/* The three integrals of a bin up to z. */
static void integrals_to(const dlf_sources *sources, size_t bin, double z, double *sums)
{
    const dlf_nz_table *table = &sources->table;
    const size_t rows = table->rows;
    const double first = table->z[0], last = table->z[rows - 1];

    z = z > first ? z : first;
    z = z < last ? z : last;
    size_t r =
        sources
            ->first_row[dlf_min((size_t)((z - first) / (last - first) * (double)rows), rows - 1)];

    while (r + 2 < rows && table->z[r + 1] < z)
        r++;
    memcpy(sums, sources->integrals + (bin * rows + r) * 3, 3 * sizeof *sums);
    add_piece(table, bin, r, z, sums);
}

double dlf_sources_count(const dlf_sources *sources, size_t bin, double z_max)
{
    double sums[3];

    integrals_to(sources, bin, z_max, sums);
    return sums[0];
}

bool dlf_lensing_efficiency(const dlf_sources *sources, size_t bin, double shift,
                            const dlf_redshifts *grid, const double *chi, double *efficiency)
{
    double sums[DLF_SLICES + 1][3], beyond = 0;

    for (size_t node = 0; node <= DLF_SLICES; node++)
        integrals_to(sources, bin, grid->z[2 * node] - shift, sums[node]);
    const double top = sums[DLF_SLICES][0], total = top - sums[0][0];

    /* Less than this of a bin is only the rounding of its integrals. */
    if (!(total > 1e-8 * sources->integrals[((bin + 1) * sources->table.rows - 1) * 3]))
        return false;
    efficiency[DLF_SLICES - 1] = 0;
    for (size_t node = DLF_SLICES - 1; node > 0; node--) {
        const double *z = grid->z + 2 * node, *c = chi + 2 * node;
        const double a = z[0] - shift, b = z[1] - shift;
        const double m0 = sums[node + 1][0] - sums[node][0], m1 = sums[node + 1][1] - sums[node][1];
        const double m2 = sums[node + 1][2] - sums[node][2];
        /* Newton's form of the parabola. */
        const double first = (1 / c[1] - 1 / c[0]) / (z[1] - z[0]);
        const double second = ((1 / c[2] - 1 / c[1]) / (z[2] - z[1]) - first) / (z[2] - z[0]);

        beyond += m0 / c[0] + first * (m1 - a * m0) + second * (m2 - (a + b) * m1 + a * b * m0);
        efficiency[node - 1] = (top - sums[node][0] - c[0] * beyond) / total;
    }
    return true;
}
