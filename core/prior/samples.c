/* A prior that was fitted to samples. With the block's parameters in order, the leading rows of
 * each component's Cholesky factor give a marginal, and the others give the conditional. */
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/prior/prior.h"

#include <math.h>
#include <string.h>

enum { DRAWS = 4096 };

/* The inverse of softplus, which is log(t) near 0 and t far from it. */
static double open_up(double t, double *log_slope)
{
    const double rest = log(-expm1(-t));

    *log_slope -= rest;
    return t + rest;
}

static double close_up(double y)
{
    return fmax(y, 0) + log1p(exp(-fabs(y)));
}

/* Bounds so far off change nothing but the rounding. */
static const double out_of_reach = 40;

static double stretch_low(const dlf_mixture *m, size_t a, double x, double *log_slope)
{
    const double t = (x - m->min[a]) / m->scale[a];

    return t > out_of_reach ? x : m->min[a] + m->scale[a] * open_up(t, log_slope);
}

double dlf_mixture_stretch(const dlf_mixture *m, size_t a, double x, double *log_slope)
{
    const double y = stretch_low(m, a, x, log_slope);
    const double top = stretch_low(m, a, m->max[a], &(double){0}), t = (top - y) / m->scale[a];

    return t > out_of_reach ? y : top - m->scale[a] * open_up(t, log_slope);
}

void dlf_mixture_shrink(const dlf_mixture *m, size_t a, size_t count, size_t stride, double *y)
{
    const double s = m->scale[a], top = stretch_low(m, a, m->max[a], &(double){0}), min = m->min[a];
    const double least = nextafter(min, INFINITY), most = nextafter(m->max[a], -INFINITY);

    for (size_t i = 0; i < count * stride; i += stride) {
        double x = (top - y[i]) / s > out_of_reach ? y[i] : top - s * close_up((top - y[i]) / s);

        x = (x - min) / s > out_of_reach ? x : min + s * close_up((x - min) / s);
        y[i] = x > most ? most : x > least ? x : least;
    }
}

/* In the block's order, with Cholesky factors in place of the covariances. */
typedef struct {
    dlf_mixture m;
    double log_heights[DLF_MOST_NORMALS][DLF_MOST_SAMPLED + 1]; /* of each leading marginal */
} state;

/* Whitens y[0..count) by component k, and gives its weighted log density there. */
static double whiten(const state *s, size_t k, size_t count, const double *y, double *z)
{
    const size_t n = s->m.n;
    const double *mean = s->m.means + k * n, *factor = s->m.covariances + k * n * n;

    for (size_t a = 0; a < count; a++)
        z[a] = (y[a] - mean[a] - dlf_dot(a, factor + a * n, z)) / factor[a * n + a];
    return s->log_heights[k][count] - dlf_dot(count, z, z) / 2;
}

/* Sets each component's share of the density of x[0..count), over the largest one's. */
static double weigh(const state *s, size_t count, const double *x, double *y, double *shares)
{
    double z[DLF_MOST_SAMPLED], log_slope = 0, top = -INFINITY, sum = 0;

    for (size_t a = 0; a < count; a++)
        y[a] = dlf_mixture_stretch(&s->m, a, x[a], &log_slope);
    for (size_t k = 0; k < s->m.components; k++)
        top = fmax(top, shares[k] = whiten(s, k, count, y, z));
    for (size_t k = 0; k < s->m.components; k++)
        sum += shares[k] = exp(shares[k] - top);
    return top + log(sum) + log_slope;
}

static double log_marginal(const void *self, size_t count, const double *x)
{
    double y[DLF_MOST_SAMPLED], shares[DLF_MOST_NORMALS];
    const double log_density = weigh(self, count, x, y, shares);

    return isfinite(log_density) ? log_density : -INFINITY;
}

/* Beyond the bounds of the given ones, the rest are as they are near those bounds. */
static void bring_inside(const dlf_mixture *m, size_t given, const double *x, double *inside)
{
    for (size_t a = 0; a < given; a++)
        inside[a] =
            x[a] > m->min[a] && x[a] < m->max[a]
                ? x[a]
                : fmin(fmax(x[a], m->min[a] + 1e-3 * m->scale[a]), m->max[a] - 1e-3 * m->scale[a]);
}

static double log_conditional(const void *self, size_t given, const double *x)
{
    const dlf_mixture *m = &((const state *)self)->m;
    double inside[DLF_MOST_SAMPLED];

    memcpy(inside, x, m->n * sizeof *x);
    bring_inside(m, given, x, inside);
    return log_marginal(self, m->n, inside) - log_marginal(self, given, inside);
}

static void draw(const void *self, size_t given, dlf_rng *rng, double *x)
{
    const state *s = self;
    const size_t n = s->m.n;
    double y[DLF_MOST_SAMPLED], z[DLF_MOST_SAMPLED], shares[DLF_MOST_NORMALS];

    bring_inside(&s->m, given, x, z);
    weigh(s, given, z, y, shares);
    const size_t k = dlf_choose(rng, s->m.components, shares, 1);

    whiten(s, k, given, y, z);
    dlf_normals(rng, n - given, z + given);
    for (size_t a = given; a < n; a++) {
        x[a] = s->m.means[k * n + a] + dlf_dot(a + 1, s->m.covariances + (k * n + a) * n, z);
        dlf_mixture_shrink(&s->m, a, 1, 1, x + a);
    }
}

static bool put_in_order(state *s, const dlf_mixture *given, const size_t *order)
{
    const size_t n = given->n;
    double total = 0;

    for (size_t k = 0; k < given->components; k++)
        total += given->weights[k];
    for (size_t a = 0; a < n; a++) {
        s->m.min[a] = given->min[order[a]];
        s->m.max[a] = given->max[order[a]];
        s->m.scale[a] = given->scale[order[a]];
    }
    for (size_t k = 0; k < given->components; k++) {
        double *factor = s->m.covariances + k * n * n, *heights = s->log_heights[k];

        dlf_submatrix(given->means, n, 1, &k, n, order, s->m.means + k * n);
        dlf_submatrix(given->covariances + k * n * n, n, n, order, n, order, factor);
        if (dlf_cholesky(n, factor) || !(given->weights[k] > 0))
            return false;
        heights[0] = log(given->weights[k] / total);
        for (size_t a = 0; a < n; a++)
            heights[a + 1] = heights[a] - log(factor[a * n + a]) - DLF_LOG_2PI / 2;
    }
    return true;
}

/* The mean may lie between modes, or off a curve. So the draw of the greatest density stands for
 * the median, as a point to start from. */
static bool describe(dlf_prior *prior, const dlf_prior_block *block, const state *s)
{
    const size_t n = block->count;
    DLF_SCRATCH(arena);
    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, 0);
    double *x = dlf_matrix(&arena, DRAWS, n), *precision = dlf_matrix(&arena, n, n);
    double mean[DLF_MOST_SAMPLED], variance = 0, top = -INFINITY;

    for (size_t r = 0; !arena.failed && r < DRAWS; r++)
        draw(s, 0, &rng, x + r * n);
    if (arena.failed)
        return false;
    dlf_moments(DRAWS, n, x, NULL, mean, precision);
    for (size_t r = 0; r < DRAWS; r++) {
        /* A pull to the mean keeps it off a bound. */
        variance = 0;
        for (size_t a = 0; a < n; a++)
            variance += pow(x[r * n + a] - mean[a], 2) / precision[a * (n + 1)];
        const double level = log_marginal(s, n, x + r * n) - variance;

        for (size_t a = 0; level > top && a < n; a++)
            prior->median[block->index[a]] = x[r * n + a];
        top = fmax(top, level);
    }
    if (!dlf_pseudo_invert(n, precision))
        return false;
    for (size_t a = 0; a < n; a++) {
        prior->mean[block->index[a]] = mean[a];
        for (size_t b = 0; b < n; b++)
            prior->precision[block->index[a] * prior->n + block->index[b]] = precision[a * n + b];
    }
    return true;
}

static dlf_status init(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                       dlf_error *err)
{
    const size_t n = block->count, components = spec->mixture->components;
    size_t order[DLF_MOST_SAMPLED] = {0};
    state *s = DLF_NEW(&prior->arena, state, 1);
    double *means = dlf_matrix(&prior->arena, components, n);
    double *factors = dlf_matrix(&prior->arena, components, n * n);

    if (prior->arena.failed)
        return dlf_fail_memory(err);
    s->m = (dlf_mixture){n, components, .means = means, factors};
    for (size_t a = 0; a < n; a++)
        order[a] = block->index[a] - block->first;
    if (!put_in_order(s, spec->mixture, order))
        return dlf_fail(err, DLF_EINVAL,
                        "its \"fit\" has a weight or a covariance that is not positive; leave that "
                        "out, to have the samples fitted again");
    block->state = s;
    return describe(prior, block, s) ? DLF_OK : dlf_fail_memory(err);
}

const dlf_prior_type dlf_samples_prior = {
    "samples", .fitted = true, .robust = true, init, log_marginal, log_conditional, draw};
