#include "core/density/surrogate.h"

#include "core/base/sizes.h"
#include "core/math/linalg.h"

#include <math.h>

enum { HIGHEST_DEGREE = 6, ROWS_PER_TERM = 3 };

typedef struct {
    size_t count, fitted;
    const double *whitened, *y, *tolerance;
} examples;

/* Sets the coefficients if this degree passes. */
static bool try_degree(dlf_surrogate *self, dlf_arena *arena, const examples *e, size_t degree)
{
    const size_t n_x = self->input.n, n_y = self->n_y, tested = e->count - e->fitted;

    if (!dlf_polynomial_init(&self->polynomial, arena, n_x, degree))
        return false;
    const size_t m = self->polynomial.n_terms;
    DLF_SCRATCH(scratch);
    double *features = dlf_matrix(&scratch, m, e->fitted), *gram = dlf_matrix(&scratch, m, m);
    double *misses = dlf_copy(&scratch, tested * n_y, e->y + e->fitted * n_y);
    double *coefficients = dlf_matrix(arena, n_y, m);
    const bool ok = coefficients && !scratch.failed;
    bool passed = ok;

    if (passed) {
        dlf_polynomial_features(&self->polynomial, e->fitted, e->whitened, features);
        dlf_gemm(DLF_NT, m, m, e->fitted, 1, features, features, 0, gram);
        dlf_gemm(DLF_TT, n_y, m, e->fitted, 1, e->y, features, 0, coefficients);
        passed = dlf_cholesky(m, gram) == 0;
    }
    if (passed) {
        dlf_cholesky_solve(m, gram, n_y, coefficients);
        dlf_polynomial_features(&self->polynomial, tested, e->whitened + e->fitted * n_x, features);
        dlf_gemm(DLF_TT, tested, n_y, m, -1, features, coefficients, 1, misses);
    }
    for (size_t k = 0; passed && k < tested * n_y; k++)
        passed = fabs(misses[k]) <= e->tolerance[k % n_y];
    self->coefficients = passed ? coefficients : NULL;
    return ok;
}

bool dlf_surrogate_fit(dlf_surrogate *self, dlf_arena *arena, size_t count, size_t n_x,
                       const double *x, size_t n_y, const double *y, const double *tolerance)
{
    double *whitened = dlf_matrix(arena, count, n_x);
    const examples e = {count, count - count / 4, whitened, y, tolerance};
    bool ok = true;

    *self = (dlf_surrogate){.n_y = n_y};
    if (!whitened || !dlf_affine_whitening(&self->input, arena, count, n_x, x))
        return !arena->failed;
    dlf_affine_apply(&self->input, count, x, whitened);
    for (const double *z = whitened; z < whitened + count * n_x; z += n_x)
        self->radius = fmax(self->radius, sqrt(dlf_dot(n_x, z, z)));
    for (size_t degree = 1; ok && !self->coefficients && degree <= HIGHEST_DEGREE &&
                            ROWS_PER_TERM * dlf_polynomial_size(n_x, degree) <= (double)e.fitted;
         degree++)
        ok = try_degree(self, arena, &e, degree);
    return ok;
}

bool dlf_surrogate_apply(const dlf_surrogate *self, const double *x, double *y, double *features)
{
    double z[DLF_MAX_PARAMETERS];

    if (!self->coefficients)
        return false;
    dlf_affine_apply(&self->input, 1, x, z);
    if (!(dlf_dot(self->input.n, z, z) <= self->radius * self->radius))
        return false;
    dlf_polynomial_features(&self->polynomial, 1, z, features);
    dlf_gemv(self->n_y, self->polynomial.n_terms, self->coefficients, features, y);
    return true;
}
