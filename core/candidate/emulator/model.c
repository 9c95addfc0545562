#include "core/candidate/emulator/model.h"

#include "core/math/kernel.h"
#include "core/math/linalg.h"

#include <math.h>

enum { BATCH = DLF_TARGET_BATCH };

DLF_KERNEL void dlf_emulator_features(const dlf_emulator *self, size_t count, const double *z,
                                      double *features)
{
    const size_t n = self->region.n;

    for (size_t r = 0; r < count; r++) {
        features[r] = 1;
        for (size_t a = 0; a < n; a++) {
            const dlf_region_axis *axis = self->region.axes + a;
            const double inside = z[r * n + a] < axis->high ? z[r * n + a] : axis->high;

            features[(1 + a) * count + r] = inside > axis->low ? inside : axis->low;
        }
    }
    for (size_t t = 1 + n; t < self->n_terms; t++) {
        const double *parent = features + self->terms[t].parent * count;
        const double *factor = features + (1 + self->terms[t].parameter) * count;
        double *restrict out = features + t * count;

        for (size_t r = 0; r < count; r++)
            out[r] = parent[r] * factor[r];
    }
    for (size_t r = 0; r < count; r++)
        for (size_t a = 0; a < n; a++)
            features[(1 + a) * count + r] = z[r * n + a];
}

size_t dlf_emulator_work_len(const dlf_emulator *self)
{
    return self->n_data + BATCH * (self->region.n + self->n_terms + self->n_axes);
}

void dlf_emulator_means(const dlf_emulator *self, size_t count, const double *values, double *means,
                        double *work)
{
    double *z = work, *features = z + BATCH * self->region.n;

    dlf_region_place(&self->region, count, values, z);
    dlf_emulator_features(self, count, z, features);
    dlf_gemm(DLF_TT, count, self->n_axes, self->n_terms, 1, features, self->coefficients, 0, means);
}

void dlf_emulator_compare(size_t k, const double *observed, size_t count, const double *means,
                          double *out)
{
    for (size_t r = 0; r < count; r++) {
        double squares = 0;

        for (size_t j = 0; j < k; j++)
            squares += (observed[j] - means[r * k + j]) * (observed[j] - means[r * k + j]);
        out[r] = isfinite(squares) ? -squares / 2 : -INFINITY;
    }
}

static void evaluate(const dlf_tempered *likelihood, size_t count, const double *values,
                     double *out, double *work)
{
    const dlf_emulator *self = likelihood->model;
    const size_t n = self->region.n, k = self->n_axes;
    double observed[DLF_MOST_EMULATED_AXES], *means = work + self->n_data;

    for (size_t i = 0; i < self->n_data; i++)
        work[i] = likelihood->observed[i] - self->origin[i];
    dlf_gemv(k, self->n_data, self->projection, work, observed);
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t size = dlf_min(BATCH, count - first);

        dlf_emulator_means(self, size, values + first * n, means, means + BATCH * k);
        dlf_emulator_compare(k, observed, size, means, out + first);
    }
}

dlf_tempered dlf_emulator_likelihood(const dlf_emulator *self, const dlf_space *space,
                                     const double *data)
{
    return (dlf_tempered){*space, self, data, evaluate, dlf_emulator_work_len(self), .power = 1};
}

void dlf_emulator_record(dlf_emulator **model, size_t n, size_t n_data, dlf_record group)
{
    if (!dlf_record_has(group, "terms", *model != NULL))
        return;
    if (dlf_record_loading(group))
        *model = dlf_arena_object(sizeof **model);
    dlf_emulator *m = *model;

    if (!dlf_record_require(group, m != NULL) || !m)
        return;
    group.arena = &m->arena;
    m->n_data = n_data;
    m->n_terms = dlf_record_rows(group, "terms", m->n_terms);
    m->n_axes = dlf_record_rows(group, "projection", m->n_axes);
    dlf_region_record(&m->region, n, dlf_record_in(group, "region"));
    m->terms = dlf_record_take(group, "terms", DLF_SIZES, m->n_terms, 2, m->terms);
    dlf_record_doubles(group, "origin", n_data, 1, &m->origin);
    dlf_record_doubles(group, "projection", m->n_axes, n_data, &m->projection);
    dlf_record_doubles(group, "coefficients", m->n_axes, m->n_terms, &m->coefficients);
    dlf_record_doubles(group, "curvature", n, 1, &m->curvature);
    dlf_record_real(group, "pair_weight", &m->pair_weight);
    bool sound = dlf_record_require(group, m->region.n == n && m->n_terms > n &&
                                               m->n_axes <= DLF_MOST_EMULATED_AXES);

    for (size_t t = 1; sound && t < m->n_terms; t++)
        sound = dlf_record_require(group, m->terms[t].parent < t && m->terms[t].parameter < n);
}

typedef struct {
    dlf_emulator *model;
    size_t n, n_data;
} sized_model;

static void record_sized(void *object, dlf_record group)
{
    sized_model *sized = object;

    dlf_emulator_record(&sized->model, sized->n, sized->n_data, group);
}

dlf_emulator *dlf_emulator_copy(const dlf_emulator *self)
{
    sized_model from = {(dlf_emulator *)self, self->region.n, self->n_data};
    sized_model to = {NULL, from.n, from.n_data};

    if (dlf_record_copy(record_sized, &from, &to, NULL))
        return to.model;
    dlf_arena_free((dlf_arena *)to.model);
    return NULL;
}
