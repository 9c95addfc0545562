#include "core/density/soap.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/kernel.h"
#include "core/math/layer.h"
#include "core/math/linalg.h"
#include "core/math/vector.h"

#include <string.h>

enum { ROWS, COLUMNS, STEPS_PER_SPREAD = 2, STEPS_PER_BASIS = 128 };

/* The products are those of layer.h, so each matrix is followed by biases that stay 0. */
static float *matrix_of(dlf_arena *arena, size_t rows, size_t columns)
{
    return dlf_arena_take(arena, rows, columns + 1, sizeof(float));
}

bool dlf_soap_init(dlf_soap *self, dlf_arena *arena, dlf_mlp mlp, size_t layer)
{
    *self = (dlf_soap){0};
    for (size_t k = 0; k <= layer; k++) {
        self->first += self->rows * self->columns;
        self->rows = k == mlp.layers ? mlp.outputs : mlp.units;
        self->columns = 1 + (k ? mlp.units : mlp.inputs);
    }
    const size_t m = self->rows, n = self->width = DLF_LANES * dlf_pieces(self->columns, DLF_LANES);
    float **matrices[] = {&self->momentum, &self->variance, &self->a, &self->b};

    for (size_t side = ROWS; side <= COLUMNS; side++) {
        const size_t order = side == ROWS ? m : n;

        self->spread[side] = matrix_of(arena, order, order);
        self->basis[side] = matrix_of(arena, order, order);
    }
    self->transposed = matrix_of(arena, n, n);
    self->square = matrix_of(arena, dlf_max(m, n), dlf_max(m, n));
    for (size_t k = 0; k < DLF_COUNT(matrices); k++)
        *matrices[k] = matrix_of(arena, m, n);
    for (size_t i = 0; !arena->failed && i < m; i++)
        self->basis[ROWS][i * (m + 1)] = 1;
    for (size_t i = 0; !arena->failed && i < self->columns; i++)
        self->basis[COLUMNS][i * (n + 1)] = self->transposed[i * (n + 1)] = 1;
    return !arena->failed;
}

/* Into the bases, or back out of them. */
static void rotate(const dlf_soap *s, bool into, float *x)
{
    const dlf_layer_kernels *kernels = dlf_layer_fastest();

    (into ? kernels->forward : kernels->backward)(
        &(dlf_layer){s->rows, s->rows, s->basis[ROWS], NULL}, false, s->width, x, s->b);
    kernels->forward(&(dlf_layer){s->width, s->rows, s->b, NULL}, false, s->width,
                     into ? s->transposed : s->basis[COLUMNS], x);
}

DLF_KERNEL static void remember(size_t n, const float *latest, float *restrict spread)
{
    for (size_t i = 0; i < n; i++)
        spread[i] = (float)dlf_raw_variance_memory * spread[i] + latest[i];
}

static void add_spreads(const dlf_soap *s, const float *x)
{
    const dlf_layer_kernels *kernels = dlf_layer_fastest();

    kernels->gradient(&(dlf_layer){s->rows, s->rows, NULL, NULL}, s->width, x, x, s->square);
    remember(s->rows * s->rows, s->square, s->spread[ROWS]);
    kernels->backward(&(dlf_layer){s->width, s->rows, x, NULL}, false, s->width, x, s->square);
    remember(s->columns * s->width, s->square, s->spread[COLUMNS]);
}

/* The vectors come by rising eigenvalue, so each variance still belongs to a like direction. If
 * they cannot be found, the old ones serve on. */
static void renew_bases(dlf_soap *s)
{
    rotate(s, false, s->momentum);
    for (size_t side = ROWS; side <= COLUMNS; side++) {
        const size_t n = side == ROWS ? s->rows : s->columns, stride = side == ROWS ? n : s->width;
        DLF_SCRATCH(arena);
        double *matrix = dlf_matrix(&arena, n + 1, n);

        for (size_t i = 0; matrix && i < n; i++)
            for (size_t j = 0; j < n; j++)
                matrix[i * n + j] = s->spread[side][i * stride + j];
        if (!matrix || !dlf_eigen(n, matrix, matrix + n * n))
            continue;
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j < n; j++)
                s->basis[side][i * stride + j] =
                    fabs(matrix[i * n + j]) > 1e-12 ? (float)matrix[i * n + j] : 0;
    }
    for (size_t i = 0; i < s->columns; i++)
        for (size_t j = 0; j < s->columns; j++)
            s->transposed[j * s->width + i] = s->basis[COLUMNS][i * s->width + j];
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

DLF_KERNEL void dlf_soap_step(dlf_soap *self, const float *gradient, float scale, float rate,
                              float kept, float *weights)
{
    const size_t m = self->rows, n = self->columns - 1, width = self->width, step = ++self->steps;
    float *x = self->a;

    gradient += self->first;
    weights += self->first;
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < n; j++)
            x[i * width + j] = scale * gradient[i * n + j];
        x[i * width + n] = scale * gradient[m * n + i];
    }
    if (step % STEPS_PER_SPREAD == 1)
        add_spreads(self, x);
    if (step % STEPS_PER_BASIS == 0 || step == 1 || step == 8 || step == 24 || step == 64)
        renew_bases(self);
    rotate(self, true, x);
    dlf_adam_direction(m * width, step, self->momentum, self->variance, x);
    rotate(self, false, x);
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < n; j++)
            weights[i * n + j] = kept * weights[i * n + j] - rate * x[i * width + j];
        weights[m * n + i] -= rate * x[i * width + n];
    }
}
