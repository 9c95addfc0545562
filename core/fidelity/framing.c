/* The model's means, and the data in the frame of a fit. */
#include "core/fidelity/fitter.h"
#include "core/math/linalg.h"

#include <string.h>

double *dlf_corrected_means(const dlf_corrected *model, size_t width, const double *coefficients,
                            size_t count, const double *values, dlf_arena *arena)
{
    const size_t m = dlf_corrected_terms(model);
    DLF_SCRATCH(scratch);
    double *terms = dlf_matrix(&scratch, DLF_TARGET_BATCH, m);
    double *work = dlf_vector(&scratch, dlf_corrected_work_len(model));
    double *out = scratch.failed ? NULL : dlf_matrix(arena, count, width);

    for (size_t first = 0; out && first < count; first += DLF_TARGET_BATCH) {
        const size_t size = dlf_min(DLF_TARGET_BATCH, count - first);

        dlf_corrected_expand(model, size, values + first * model->region.n, terms, work);
        dlf_gemm(DLF_NT, size, width, m, 1, terms, coefficients, 0, out + first * width);
    }
    return out;
}

double *dlf_corrected_frame(const dlf_corrected_fit *f, size_t count, const double *data,
                            dlf_arena *arena)
{
    const size_t width = f->rows.width;
    double *offsets = dlf_copy(arena, count * width, data), *out = dlf_matrix(arena, count, f->d);

    if (arena->failed)
        return NULL;
    for (size_t j = 0; j < count * width; j++)
        offsets[j] -= f->model->origin[j % width];
    dlf_gemm(DLF_NT, count, f->d, width, 1, offsets, f->frame, 0, out);
    return out;
}
