#include "core/score/global/subspace.h"

#include "core/base/arena.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { ITERATIONS = 2 };

/* Makes the rows of vectors[width][n] orthonormal in `out`. Those that repeat others become 0. */
static bool orthonormalise(size_t width, size_t n, const float *vectors, float *out)
{
    DLF_SCRATCH(arena);
    double *wide = dlf_matrix(&arena, width, n), *gram = dlf_matrix(&arena, width, width);
    double *values = dlf_vector(&arena, width);
    float *map = DLF_NEW(&arena, float, width *width);

    if (arena.failed)
        return false;
    for (size_t k = 0; k < width * n; k++)
        wide[k] = vectors[k];
    dlf_gemm(DLF_NT, width, width, n, 1, wide, wide, 0, gram);
    if (!dlf_eigen(width, gram, values))
        return false;
    for (size_t k = 0; k < width * width; k++)
        if (values[k / width] > 1e-11 * values[width - 1])
            map[k] = (float)(gram[k] / sqrt(values[k / width]));
    dlf_sgemm(DLF_NN, width, n, width, 1, map, vectors, 0, out);
    return true;
}

bool dlf_subspace(size_t count, size_t n, const float *x, size_t width, dlf_rng rng, float *basis)
{
    DLF_SCRATCH(arena);
    float *scores = DLF_NEW(&arena, float, width *count),
          *unit = DLF_NEW(&arena, float, width *count);
    float *vectors = DLF_NEW(&arena, float, width *n);
    double variance = 0;

    if (arena.failed)
        return false;
    for (size_t k = 0; k < width * count; k++)
        scores[k] = (float)dlf_normal(&rng);
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        if (!orthonormalise(width, count, scores, unit))
            return false;
        dlf_sgemm(DLF_NN, width, n, count, 1, unit, x, 0, vectors);
        if (!orthonormalise(width, n, vectors, basis))
            return false;
        dlf_sgemm(DLF_NT, width, count, n, 1, basis, x, 0, scores);
    }
    for (size_t k = 0; k < width * count; k++)
        variance += (double)scores[k] * scores[k] / (double)(width * count);
    for (size_t k = 0; variance > 0 && k < width * n; k++)
        basis[k] /= (float)sqrt(variance);
    return true;
}
