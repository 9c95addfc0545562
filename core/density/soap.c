#include "core/density/soap.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/kernel.h"
#include "core/math/linalg.h"

#include <string.h>

enum { ROWS, COLUMNS, STEPS_PER_SPREAD = 2, STEPS_PER_BASIS = 64 };

bool dlf_soap_init(dlf_soap *self, dlf_arena *arena, dlf_mlp mlp, size_t layer)
{
    *self = (dlf_soap){0};
    for (size_t k = 0; k <= layer; k++) {
        self->first += self->rows * self->columns;
        self->rows = k == mlp.layers ? mlp.outputs : mlp.units;
        self->columns = 1 + (k ? mlp.units : mlp.inputs);
    }
    for (size_t side = ROWS; side <= COLUMNS; side++) {
        const size_t n = side == ROWS ? self->rows : self->columns;

        self->spread[side] = DLF_NEW(arena, float, n *n);
        self->basis[side] = DLF_NEW(arena, float, n *n);
        for (size_t i = 0; self->basis[side] && i < n; i++)
            self->basis[side][i * (n + 1)] = 1;
    }
    float **matrices[] = {&self->momentum, &self->variance, &self->a, &self->b};

    for (size_t k = 0; k < DLF_COUNT(matrices); k++)
        *matrices[k] = DLF_NEW(arena, float, self->rows * self->columns);
    return !arena->failed;
}

/* Into the bases, or back out of them. */
static void rotate(const dlf_soap *s, bool into, float *x)
{
    dlf_sgemm(into ? DLF_NN : DLF_TN, s->rows, s->columns, s->rows, 1, s->basis[ROWS], x, 0, s->b);
    dlf_sgemm(into ? DLF_NT : DLF_NN, s->rows, s->columns, s->columns, 1, s->b, s->basis[COLUMNS],
              0, x);
}

/* The vectors come by rising eigenvalue, so each variance still belongs to a like direction. If
 * they cannot be found, the old ones serve on. */
static void renew_bases(dlf_soap *s)
{
    rotate(s, false, s->momentum);
    for (size_t side = ROWS; side <= COLUMNS; side++) {
        const size_t n = side == ROWS ? s->rows : s->columns;
        DLF_SCRATCH(arena);
        double *matrix = dlf_matrix(&arena, n + 1, n);

        for (size_t k = 0; matrix && k < n * n; k++)
            matrix[k] = s->spread[side][k];
        if (!matrix || !dlf_eigen(n, matrix, matrix + n * n))
            continue;
        for (size_t k = 0; k < n * n; k++)
            s->basis[side][k] = fabs(matrix[k]) > 1e-12 ? (float)matrix[k] : 0;
    }
    rotate(s, true, s->momentum);
}

DLF_KERNEL void dlf_adam_direction(size_t n, size_t step, float *restrict momentum,
                                   float *restrict variance, float *restrict x)
{
    const float a = (float)(1 - dlf_raw_momentum), b = (float)(1 - dlf_raw_variance_memory);
    const float unbias = (float)(sqrt(1 - pow(dlf_raw_variance_memory, (double)step)) /
                                 (1 - pow(dlf_raw_momentum, (double)step)));

    for (size_t i = 0; i < n; i++) {
        /* The small term keeps idle moments from decaying into subnormals. */
        const float g = x[i] + 1e-15F;

        momentum[i] += a * (g - momentum[i]);
        variance[i] += b * (g * g - variance[i]);
        x[i] = unbias * momentum[i] / (sqrtf(variance[i]) + 1e-7F);
    }
}

void dlf_soap_step(dlf_soap *self, const float *gradient, float scale, float rate, float kept,
                   float *weights)
{
    const size_t m = self->rows, n = self->columns, step = ++self->steps;
    const float memory = (float)dlf_raw_variance_memory;
    float *x = self->a;

    gradient += self->first;
    weights += self->first;
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j + 1 < n; j++)
            x[i * n + j] = scale * gradient[i * (n - 1) + j];
        x[i * n + n - 1] = scale * gradient[m * (n - 1) + i];
    }
    if (step % STEPS_PER_SPREAD == 1) {
        dlf_sgemm(DLF_NT, m, m, n, 1, x, x, memory, self->spread[ROWS]);
        dlf_sgemm(DLF_TN, n, n, m, 1, x, x, memory, self->spread[COLUMNS]);
    }
    if (step % STEPS_PER_BASIS == 0 || step == 1 || step == 8 || step == 24)
        renew_bases(self);
    rotate(self, true, x);
    dlf_adam_direction(m * n, step, self->momentum, self->variance, x);
    rotate(self, false, x);
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j + 1 < n; j++)
            weights[i * (n - 1) + j] = kept * weights[i * (n - 1) + j] - rate * x[i * n + j];
        weights[m * (n - 1) + i] -= rate * x[i * n + n - 1];
    }
}
