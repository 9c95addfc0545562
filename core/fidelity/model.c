#include "core/fidelity/model.h"

#include "core/fidelity/difference.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { BATCH = DLF_TARGET_BATCH };

void dlf_corrected_free(dlf_corrected *self)
{
    if (self)
        dlf_arena_free((dlf_arena *)self->cheap);
    dlf_arena_free((dlf_arena *)self);
}

size_t dlf_corrected_work_len(const dlf_corrected *self)
{
    return self->width + (self->cheap ? dlf_emulator_work_len(self->cheap) : 0) +
           BATCH * (self->region.n + 2 * dlf_corrected_terms(self) + DLF_MOST_EMULATED_AXES);
}

void dlf_corrected_expand(const dlf_corrected *self, size_t count, const double *values,
                          double *terms, double *work)
{
    const size_t n = self->region.n, m = dlf_corrected_terms(self), k = m - 1 - self->n_points;
    double *z = work, *kernel = z + BATCH * n, *means = kernel + BATCH * self->n_points;

    if (self->cheap)
        dlf_emulator_means(self->cheap, count, values, means, means + BATCH * k);
    dlf_region_place(&self->region, count, values, z);
    for (size_t r = 0; r < count; r++)
        for (size_t a = 0; a < n; a++)
            z[r * n + a] *= self->inverse_lengths[a];
    dlf_difference_kernel(n, count, z, self->n_points, self->points, kernel);
    for (size_t r = 0; r < count; r++) {
        terms[r * m] = 1;
        memcpy(terms + r * m + 1, means + r * k, k * sizeof *terms);
        memcpy(terms + r * m + 1 + k, kernel + r * self->n_points, self->n_points * sizeof *terms);
    }
}

void dlf_corrected_evaluate(const dlf_corrected *self, const double *data, size_t count,
                            const double *values, double *out, double *work)
{
    const size_t n = self->region.n, k = self->n_axes, m = dlf_corrected_terms(self);
    double observed[DLF_MOST_EMULATED_AXES];
    double *terms = work + self->width, *means = terms + BATCH * m;

    for (size_t i = 0; i < self->width; i++)
        work[i] = data[i] - self->origin[i];
    dlf_gemv(k, self->width, self->projection, work, observed);
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t size = dlf_min(BATCH, count - first);

        dlf_corrected_expand(self, size, values + first * n, terms, means + BATCH * k);
        dlf_gemm(DLF_NT, size, k, m, 1, terms, self->coefficients, 0, means);
        dlf_emulator_compare(k, observed, size, means, out + first);
    }
    for (size_t r = 0; r < count; r++)
        out[r] -= dlf_steepness_beyond * dlf_region_excess(&self->region, values + r * n);
}

void dlf_corrected_record(dlf_corrected **model, size_t n, size_t width, dlf_record group)
{
    if (!dlf_record_has(group, "points", *model != NULL))
        return;
    if (dlf_record_loading(group))
        *model = dlf_arena_object(sizeof **model);
    dlf_corrected *m = *model;

    if (!dlf_record_require(group, m != NULL) || !m)
        return;
    group.arena = &m->arena;
    m->width = width;
    m->n_points = dlf_record_rows(group, "points", m->n_points);
    m->n_axes = dlf_record_rows(group, "projection", m->n_axes);
    dlf_emulator_record(&m->cheap, n, width, dlf_record_in(group, "cheap"));
    dlf_region_record(&m->region, n, dlf_record_in(group, "region"));
    dlf_record_doubles(group, "inverse_lengths", n, 1, &m->inverse_lengths);
    dlf_record_doubles(group, "points", m->n_points, n, &m->points);
    dlf_record_doubles(group, "origin", width, 1, &m->origin);
    dlf_record_doubles(group, "projection", m->n_axes, width, &m->projection);
    dlf_record_doubles(group, "coefficients", m->n_axes, dlf_corrected_terms(m), &m->coefficients);
    dlf_record_require(group, m->region.n == n && m->n_axes <= DLF_MOST_EMULATED_AXES);
}
