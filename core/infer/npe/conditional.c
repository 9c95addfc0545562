#include "core/infer/npe/conditional.h"

#include "core/base/tuning.h"
#include "core/density/draws.h"
#include "core/math/circle.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

/* Where an angle is measured from; 0 for any other parameter. */
static double origin_of(const dlf_conditional *c, const dlf_prior *prior, size_t a,
                        const double *inputs)
{
    const size_t n = c->n_inputs;
    const double period = prior->period[c->place[a]], *line = c->angles + 2 * a * (n + 1);

    return period ? period / (2 * M_PI) *
                        atan2(line[2 * n + 1] + dlf_dot(n, line + n + 1, inputs),
                              line[n] + dlf_dot(n, line, inputs))
                  : 0;
}

/* Before the stretch. */
static double coordinate_of(const dlf_conditional *c, const dlf_prior *prior, size_t a,
                            const double *inputs, double value)
{
    const double period = prior->period[c->place[a]];

    if (period)
        return dlf_wrap_about(value - origin_of(c, prior, a, inputs), 0, period);
    return c->logarithmic[a] ? log(value) : dlf_tame(c->taming + a, value);
}

double dlf_conditional_stretch(const dlf_conditional *self, const dlf_prior *prior,
                               const double *inputs, const double *phi, double *y)
{
    double log_slope = 0;

    for (size_t a = 0; a < self->stretch.n; a++) {
        const double u = coordinate_of(self, prior, a, inputs, phi[self->place[a]]);

        log_slope +=
            self->logarithmic[a] ? -u : dlf_taming_log_slope(self->taming + a, phi[self->place[a]]);
        y[a] = dlf_mixture_stretch(&self->stretch, a, u, &log_slope);
    }
    return log_slope;
}

bool dlf_conditional_draw(const dlf_conditional *self, const dlf_likelihood *density,
                          const dlf_prior *prior, const double *inputs, size_t count, dlf_rng *rng,
                          double *phi)
{
    const size_t k = self->stretch.n;
    DLF_SCRATCH(arena);
    double *y = dlf_matrix(&arena, count, k);

    if (!y || !dlf_density_draw_at(density, inputs, count, rng, y))
        return false;
    for (size_t a = 0; a < k; a++) {
        const size_t i = self->place[a];
        const double origin = origin_of(self, prior, a, inputs);

        dlf_mixture_shrink(&self->stretch, a, count, k, y + a);
        for (size_t r = 0; r < count; r++) {
            const double u = y[r * k + a];

            phi[r * prior->n + i] = self->logarithmic[a] ? exp(u)
                                    : prior->discrete[i] ? round(u)
                                    : prior->period[i]   ? dlf_prior_value(prior, i, origin + u)
                                                         : dlf_untame(self->taming + a, u);
        }
    }
    return true;
}

/* Least squares on the inputs and a constant. */
typedef struct {
    size_t count, terms;
    double *x, *inverse, *y;
} regression;

static bool start_regression(regression *r, dlf_arena *arena, size_t count, size_t n,
                             const double *inputs)
{
    *r = (regression){count, n + 1, dlf_matrix(arena, count, n + 1),
                      dlf_matrix(arena, n + 1, n + 1), dlf_vector(arena, count)};
    if (arena->failed)
        return false;
    for (size_t row = 0; row < count; row++) {
        memcpy(r->x + row * (n + 1), inputs + row * n, n * sizeof *inputs);
        r->x[row * (n + 1) + n] = 1;
    }
    dlf_gemm(DLF_TN, n + 1, n + 1, count, 1, r->x, r->x, 0, r->inverse);
    return dlf_pseudo_invert(n + 1, r->inverse);
}

/* Of r->y. Returns the rms of the residuals. */
static double regress(const regression *r, double *line)
{
    double projection[DLF_MAX_SUMMARIES + 1], squares = 0;

    dlf_gemm(DLF_NN, 1, r->terms, r->count, 1, r->y, r->x, 0, projection);
    dlf_gemv(r->terms, r->terms, r->inverse, projection, line);
    for (size_t row = 0; row < r->count; row++)
        squares += pow(r->y[row] - dlf_dot(r->terms, line, r->x + row * r->terms), 2);
    return sqrt(squares / (double)r->count);
}

/* Chooses a parameter's coordinate, and its bounds there. False if out of memory. */
static bool set_bounds(dlf_conditional *c, const dlf_prior *prior, const dlf_design_density *design,
                       size_t a, size_t count, const double *phi)
{
    const size_t i = c->place[a];
    const dlf_design_marginal *own =
        design->marginals && !design->marginals[i].as_prior ? design->marginals + i : NULL;
    const double reach = prior->period[i] ? prior->period[i] / 2 : INFINITY;
    const bool plain = !prior->period[i] && !prior->discrete[i];
    dlf_taming *taming = c->taming + a;

    c->logarithmic[a] = plain && (own ? own->logarithmic > 0 : prior->logarithmic[i]);
    *taming = plain && own ? design->tamings[i] : (dlf_taming){0};
    if (plain && !own && !c->logarithmic[a] && !dlf_taming_fit(taming, count, phi + i, prior->n))
        return false;
    c->stretch.min[a] = !plain ? -reach : own ? own->low : dlf_tame(taming, prior->low[i]);
    c->stretch.max[a] = !plain ? reach : own ? own->high : dlf_tame(taming, prior->high[i]);
    return true;
}

/* Sets one column of y[count][n]. */
static void stretch_rows(dlf_conditional *c, const dlf_prior *prior, size_t a, const regression *r,
                         const double *phi, dlf_rng *rng, double *y)
{
    const size_t i = c->place[a], n = prior->n;
    double line[DLF_MAX_SUMMARIES + 1], size = 0;

    for (size_t part = 0; prior->period[i] && part < 2; part++) {
        for (size_t row = 0; row < r->count; row++)
            r->y[row] = cos(2 * M_PI * phi[row * n + i] / prior->period[i] - (double)part * M_PI_2);
        regress(r, c->angles + (2 * a + part) * r->terms);
    }
    for (size_t row = 0; row < r->count; row++) {
        r->y[row] = coordinate_of(c, prior, a, r->x + row * r->terms, phi[row * n + i]) +
                    (prior->discrete[i] ? dlf_whole_number_blur * dlf_normal(rng) : 0);
        size = fmax(size, fabs(r->y[row] - r->y[0]));
    }
    const double scale = c->stretch.scale[a] =
        fmax(dlf_stretch_of_sd * regress(r, line), size > 0 ? 1e-6 * size : 1);
    /* A table's rounded values may lie right on a bound. */
    const double margin = fmin(scale, size / (double)r->count) / 64;

    for (size_t row = 0; row < r->count; row++)
        y[row * c->stretch.n + a] = dlf_mixture_stretch(
            &c->stretch, a,
            fmin(fmax(r->y[row], c->stretch.min[a] + margin), c->stretch.max[a] - margin),
            &(double){0});
}

dlf_status dlf_conditional_start(dlf_conditional *self, dlf_arena *arena, const dlf_prior *prior,
                                 const dlf_design_density *design, size_t count,
                                 const double *inputs, const double *phi,
                                 const dlf_selection *selection, uint64_t seed, dlf_fit **fit,
                                 dlf_error *err)
{
    static const bool linear[DLF_MAX_SUMMARIES] = {0};
    const size_t n = self->n_inputs, k = self->stretch.n;
    dlf_rng rng = dlf_stream(seed, DLF_FOR_DEQUANTISATION, 0);
    DLF_SCRATCH(scratch);
    double *y = dlf_matrix(&scratch, count, k);
    bool *valid = DLF_NEW(&scratch, bool, count);
    regression r;

    self->angles = dlf_matrix(arena, 2 * k, n + 1);
    if (!start_regression(&r, &scratch, count, n, inputs) || !self->angles)
        return dlf_fail_memory(err);
    for (size_t a = 0; a < k; a++) {
        if (!set_bounds(self, prior, design, a, count, phi))
            return dlf_fail_memory(err);
        stretch_rows(self, prior, a, &r, phi, &rng, y);
    }
    for (size_t row = 0; row < count; row++)
        valid[row] = true;
    return dlf_fit_create(
        &(dlf_training_set){count, n, k, inputs, y, valid, linear, .cautious = true, .wild = true},
        selection, NULL, seed, fit, err);
}

void dlf_conditional_record(dlf_conditional *self, size_t n_parameters, dlf_record group)
{
    if (!dlf_record_has(group, "places", self->density != NULL))
        return;
    const size_t k = self->stretch.n = dlf_record_rows(group, "places", self->stretch.n);

    dlf_record_size(group, "inputs", &self->n_inputs);
    if (!dlf_record_require(group, dlf_max(k, self->n_inputs) <= DLF_MAX_SUMMARIES))
        return;
    dlf_record_array(group, "places", DLF_SIZES, k, 1, self->place);
    dlf_record_array(group, "logarithmic", DLF_SIZES, k, 1, self->logarithmic);
    dlf_taming_record(k, self->taming, group);
    dlf_record_array(group, "min", DLF_DOUBLES, k, 1, self->stretch.min);
    dlf_record_array(group, "max", DLF_DOUBLES, k, 1, self->stretch.max);
    dlf_record_array(group, "scale", DLF_DOUBLES, k, 1, self->stretch.scale);
    dlf_record_doubles(group, "angles", 2 * k, self->n_inputs + 1, &self->angles);
    dlf_likelihood_record((void *)&self->density, dlf_record_in(group, "density"));
    for (size_t a = 0; a < k; a++)
        dlf_record_require(group, self->place[a] < n_parameters);
    dlf_record_require(group, self->density && self->density->n_theta == self->n_inputs &&
                                  self->density->n_summaries == k);
}
