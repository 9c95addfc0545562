#include "core/score/estimated/design.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <string.h>

/* root[*rank][n], whose square is the inverse of x^T x. */
static bool invert(const dlf_table *table, const double *x, double *root, size_t *rank)
{
    dlf_gemm(DLF_TN, table->n, table->n, table->count, 1, x, x, 0, root);
    return dlf_whitener(table->n, root, NULL, 1e-10, rank);
}

bool dlf_design_init(dlf_design *design, dlf_arena *arena, const dlf_table *table)
{
    const size_t n = table->n, count = table->count;
    double *all = dlf_copy(arena, count * n, table->phi);
    double *within = dlf_copy(arena, count * n, table->phi);
    double *roots = dlf_matrix(arena, 2, n * n), *inverse = dlf_matrix(arena, n, n);
    const dlf_groups *sets = &design->sets;
    size_t rank_within = 0;

    *design = (dlf_design){.slopes = dlf_matrix(arena, n, count)};
    if (!dlf_group(&design->sets, arena, count, table->seeds) ||
        !dlf_group_rows(&design->cells, arena, count, n, table->phi))
        return false;
    dlf_centre_rows(count, sets->rows, n, all);
    for (size_t set = 0; set < sets->count; set++)
        dlf_centre_rows(dlf_group_size(sets, set), sets->rows + sets->start[set], n, within);
    if (!invert(table, all, roots, &design->rank) ||
        !invert(table, within, roots + n * n, &rank_within))
        return false;
    design->matched = rank_within >= design->rank && rank_within > 0;
    roots += design->matched ? n * n : 0;
    dlf_gemm(DLF_TN, n, n, design->matched ? rank_within : design->rank, 1, roots, roots, 0,
             inverse);
    dlf_gemm(DLF_NT, n, count, n, 1, inverse, design->matched ? within : all, 0, design->slopes);
    for (size_t set = 0; set < sets->count; set++)
        design->sources += !design->matched || dlf_group_size(sets, set) > 1;
    return true;
}

void dlf_design_set_share(const dlf_design *design, const dlf_table *table, size_t set, size_t a,
                          size_t width, const double *x, double *out)
{
    memset(out, 0, width * sizeof *out);
    for (size_t k = design->sets.start[set]; k < design->sets.start[set + 1]; k++) {
        const size_t row = design->sets.rows[k];
        const double weight = design->slopes[a * table->count + row];

        for (size_t i = 0; weight != 0 && i < width; i++)
            out[i] += weight * x[row * width + i];
    }
}

double dlf_design_noise_factor(const dlf_design *design)
{
    const size_t fitted = design->matched ? 1 : design->rank + 1;

    return design->sources > fitted ? (double)design->sources / (double)(design->sources - fitted)
                                    : 0;
}
