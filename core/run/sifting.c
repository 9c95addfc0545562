/* Lets the first simulations decide which of a reduction's statistics are the problem's data. */
#include "core/run/state.h"

enum { MOST_ROWS = 600 };

dlf_status dlf_sift(dlf_run *run, dlf_error *err)
{
    const dlf_reduction *reduction = run->problem.reduction;
    DLF_SCRATCH(arena);
    size_t count = 0, *valid = dlf_rows_independent(&run->rows, 0, &arena, &count);
    const size_t taken = dlf_min(count, MOST_ROWS);
    dlf_table table;

    if (!valid)
        return dlf_fail_memory(err);
    if (count < DLF_FEWEST_TO_SIFT)
        return DLF_OK;
    for (size_t k = 0; k < taken; k++)
        valid[k] = valid[k * count / taken];
    if (dlf_rows_gather(&run->rows, taken, valid, true, &arena, &table, err))
        return err->code;
    dlf_apply_sifting(&run->problem,
                      reduction->type->sift(reduction, taken, table.n, table.phi, table.data));
    return DLF_OK;
}
