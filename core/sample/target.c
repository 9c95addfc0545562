#include "core/sample/target.h"

#include "core/base/sizes.h"

double *dlf_target_levels(const dlf_target *target, size_t count, const double *x, dlf_arena *arena)
{
    double *levels = dlf_vector(arena, count), *work = dlf_vector(arena, target->work_len);

    if (arena->failed)
        return NULL;
    for (size_t r = 0; r < count; r += DLF_TARGET_BATCH)
        target->log_likelihood(target->context, dlf_min(DLF_TARGET_BATCH, count - r),
                               x + r * target->n, levels + r, work);
    return levels;
}
