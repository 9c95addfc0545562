#include "core/model/wishart.h"

#include "core/math/linalg.h"

#include <gsl/gsl_sf_gamma.h>
#include <math.h>

typedef struct {
    dlf_noise noise;
    size_t blocks, order, packed; /* `packed` is the length of one block */
    double *modes;
    double log_norm; /* the terms of the density that depend on neither the data nor the mean */
} wishart;

static void unpack(size_t n, const double *packed, double *matrix)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            matrix[i * n + j] = matrix[j * n + i] = *packed++;
}

static bool factor_block(const wishart *self, const double *data, size_t block, double *lower)
{
    unpack(self->order, data + block * self->packed, lower);
    return dlf_cholesky(self->order, lower) == 0;
}

/* Bartlett's decomposition: the draw is (L A) (L A)^T / modes, for a triangular A. */
static bool draw(const dlf_noise *noise, dlf_rng *rng, double *data, double *work)
{
    const wishart *self = (const wishart *)noise;
    const size_t n = self->order;
    double *lower = work, *a = lower + n * n, *root = a + n * n;

    for (size_t block = 0; block < self->blocks; block++) {
        double *out = data + block * self->packed;

        if (!factor_block(self, data, block, lower))
            return false;
        for (size_t i = 0; i < n; i++) {
            dlf_normals(rng, i, a + i * n);
            a[i * n + i] = sqrt(dlf_chi_square(rng, self->modes[block] - (double)i));
            for (size_t j = i + 1; j < n; j++)
                a[i * n + j] = 0;
        }
        dlf_gemm(DLF_NN, n, n, n, 1, lower, a, 0, root);
        for (size_t i = 0; i < n; i++)
            for (size_t j = i; j < n; j++)
                *out++ = dlf_dot(n, root + i * n, root + j * n) / self->modes[block];
    }
    return true;
}

/* V becomes modes C^-1 V C^-1 / 2, whose off-diagonal entries count twice in a trace. */
static bool solve(const dlf_noise *noise, const double *mean, size_t count, double *vectors,
                  double *work)
{
    const wishart *self = (const wishart *)noise;
    const size_t n = self->order;
    double *inverse = work, *matrix = inverse + n * n, *half = matrix + n * n;

    for (size_t block = 0; block < self->blocks; block++) {
        if (!factor_block(self, mean, block, inverse))
            return false;
        dlf_cholesky_invert(n, inverse);
        for (size_t k = 0; k < count; k++) {
            double *v = vectors + k * noise->n_data + block * self->packed;

            unpack(n, v, matrix);
            dlf_gemm(DLF_NN, n, n, n, self->modes[block], inverse, matrix, 0, half);
            for (size_t i = 0; i < n; i++)
                for (size_t j = i; j < n; j++)
                    *v++ = dlf_dot(n, half + i * n, inverse + j * n) / (i == j ? 2 : 1);
        }
    }
    return true;
}

/* With C = L L^T and the data D = M M^T, and R = L^-1 M: tr(C^-1 D) - n - ln det(C^-1 D). Each
 * of its terms is small near the peak, so that millions of modes do not magnify rounding. */
static double divergence(size_t n, const double *lower, const double *observed, double *ratio)
{
    double sum = 0, product = 1;

    for (size_t i = 0; i < n; i++) {
        double *row = ratio + i * n;
        const double reciprocal = 1 / lower[i * n + i];

        for (size_t j = 0; j <= i; j++)
            row[j] = observed[i * n + j];
        for (size_t k = 0; k < i; k++)
            for (size_t j = 0; j <= k; j++)
                row[j] -= lower[i * n + k] * ratio[k * n + j];
        for (size_t j = 0; j <= i; j++)
            row[j] *= reciprocal;
        sum += dlf_dot(i + 1, row, row) - 1;
        product *= row[i];
    }
    return sum - 2 * log(product);
}

static void log_density(const dlf_noise *noise, const double *data, size_t count, double *means,
                        double *out, double *work)
{
    const wishart *self = (const wishart *)noise;
    const size_t n = self->order;
    double *observed = work, *lower = observed + n * n, *ratio = lower + n * n;

    for (size_t k = 0; k < count; k++)
        out[k] = self->log_norm;
    for (size_t block = 0; block < self->blocks; block++) {
        const bool definite = factor_block(self, data, block, observed);
        const double of_data = definite ? -(double)(n + 1) * dlf_cholesky_log_det(n, observed) : 0;

        for (size_t k = 0; k < count; k++)
            out[k] += definite && factor_block(self, means + k * noise->n_data, block, lower)
                          ? of_data - self->modes[block] / 2 * divergence(n, lower, observed, ratio)
                          : -INFINITY;
    }
    for (size_t k = 0; k < count; k++)
        out[k] = isfinite(out[k]) ? out[k] : -INFINITY;
}

dlf_noise *dlf_wishart_create(size_t blocks, size_t order, const double *modes)
{
    wishart *self = dlf_arena_object(sizeof *self);
    const size_t packed = order * (order + 1) / 2;

    if (!self)
        return NULL;
    const dlf_noise noise = {self->noise.arena, blocks * packed, 3 * order * order, draw, solve,
                             log_density};

    *self = (wishart){noise, blocks, order, packed, NULL, 0};
    self->modes = dlf_copy(&self->noise.arena, blocks, modes);
    if (!self->modes) {
        dlf_noise_free(&self->noise);
        return NULL;
    }
    for (size_t block = 0; block < blocks; block++)
        for (size_t i = 0; i < order; i++) {
            const double half = modes[block] / 2;

            self->log_norm += half * (log(half) - 1) - gsl_sf_lngamma(half - (double)i / 2) -
                              (double)i / 2 * log(M_PI);
        }
    return &self->noise;
}

size_t dlf_wishart_first_indefinite(const dlf_noise *noise, const double *data, double *work)
{
    const wishart *self = (const wishart *)noise;

    for (size_t block = 0; block < self->blocks; block++)
        if (!factor_block(self, data, block, work))
            return block + 1;
    return 0;
}
