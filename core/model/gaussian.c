#include "core/model/gaussian.h"

#include "core/math/covariance.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>

typedef struct {
    dlf_noise noise;
    bool correlated;
    double *root; /* the sds [n], or the lower Cholesky factor [n][n] */
    double log_norm;
} gaussian;

static void divide_by_sds(const gaussian *self, size_t count, double *vectors)
{
    const size_t n = self->noise.n_data;

    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < n; i++)
            vectors[k * n + i] /= self->root[i];
}

static bool draw(const dlf_noise *noise, dlf_rng *rng, double *data, double *work)
{
    const gaussian *self = (const gaussian *)noise;
    const size_t n = noise->n_data;

    dlf_normals(rng, n, work);
    if (self->correlated)
        dlf_lower_multiply(n, self->root, 1, work);
    for (size_t i = 0; i < n; i++)
        data[i] += self->correlated ? work[i] : work[i] * self->root[i];
    return true;
}

static bool solve(const dlf_noise *noise, const double *mean, size_t count, double *vectors,
                  double *work)
{
    const gaussian *self = (const gaussian *)noise;

    (void)mean;
    (void)work;
    if (self->correlated) {
        dlf_cholesky_solve(noise->n_data, self->root, count, vectors);
    } else {
        divide_by_sds(self, count, vectors);
        divide_by_sds(self, count, vectors);
    }
    return true;
}

static void log_density(const dlf_noise *noise, const double *data, size_t count, double *means,
                        double *out, double *work)
{
    const gaussian *self = (const gaussian *)noise;
    const size_t n = noise->n_data;

    (void)work;
    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < n; i++)
            means[k * n + i] -= data[i];
    if (self->correlated)
        dlf_lower_solve(n, self->root, count, means);
    else
        divide_by_sds(self, count, means);
    for (size_t k = 0; k < count; k++) {
        const double chi_square = dlf_dot(n, means + k * n, means + k * n);

        out[k] = isfinite(chi_square) ? self->log_norm - chi_square / 2 : -INFINITY;
    }
}

static dlf_status create(size_t n, bool correlated, const double *values, dlf_noise **out,
                         dlf_error *err)
{
    gaussian *self = dlf_arena_object(sizeof *self);
    dlf_status status = DLF_OK;

    *out = NULL;
    if (!self)
        return dlf_fail_memory(err);
    self->noise = (dlf_noise){self->noise.arena, n, n, draw, solve, log_density};
    self->correlated = correlated;
    self->root = dlf_copy(&self->noise.arena, correlated ? n * n : n, values);
    if (!self->root)
        status = dlf_fail_memory(err);
    else if (correlated)
        status = dlf_covariance_factor(n, self->root, err);
    for (size_t i = 0; !status && i < n; i++) {
        const double sd = self->root[correlated ? i * n + i : i];

        if (sd > 0 && isfinite(sd))
            self->log_norm -= log(sd) + DLF_LOG_2PI / 2;
        else
            status = dlf_fail(err, DLF_EINVAL, "the sd in row %zu must be positive, but is %g",
                              i + 1, sd);
    }
    if (status)
        dlf_noise_free(&self->noise);
    else
        *out = &self->noise;
    return status;
}

dlf_status dlf_gaussian_independent(size_t n, const double *sd, dlf_noise **out, dlf_error *err)
{
    return create(n, false, sd, out, err);
}

dlf_status dlf_gaussian_correlated(size_t n, const double *covariance, dlf_noise **out,
                                   dlf_error *err)
{
    return create(n, true, covariance, out, err);
}
