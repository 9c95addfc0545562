/* The families that are known by their distribution functions, cut to the prior's bounds. Some have
 * no moments, so their stand-in normal has their median and their 68% interval. */
#include "core/prior/prior.h"

#include <float.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_gamma.h>
#include <math.h>
#include <string.h>

typedef struct family family;

/* A standard variable z, of which the value is offset + scale z. */
typedef struct {
    const family *family;
    double a, b, offset, scale;
    size_t knots;
    const double *probabilities, *values;
    double low, high; /* of z */
    bool upper;       /* whether the box lies in the upper tail, whose chances are then counted */
    double from, mass, log_norm;
} state;

struct family {
    double (*log_density)(const state *s, double z); /* less s->log_norm */
    double (*chance)(const state *s, double z, bool above);
    double (*draw)(const state *s, dlf_rng *rng); /* NULL to draw by inversion */
};

static double draw_gamma(double shape, dlf_rng *rng)
{
    return dlf_chi_square(rng, 2 * shape) / 2;
}

static double gamma_density(const state *s, double z)
{
    return (s->a - 1) * log(z) - z;
}

static double gamma_chance(const state *s, double z, bool above)
{
    return above ? gsl_cdf_gamma_Q(z, s->a, 1) : gsl_cdf_gamma_P(z, s->a, 1);
}

static double gamma_draw(const state *s, dlf_rng *rng)
{
    return draw_gamma(s->a, rng);
}

static double inverse_density(const state *s, double z)
{
    return -(s->a + 1) * log(z) - 1 / z;
}

static double inverse_chance(const state *s, double z, bool above)
{
    return isinf(1 / z) ? above : gamma_chance(s, 1 / z, !above);
}

static double inverse_draw(const state *s, dlf_rng *rng)
{
    return 1 / draw_gamma(s->a, rng);
}

static double beta_density(const state *s, double z)
{
    return (s->a - 1) * log(z) + (s->b - 1) * log1p(-z);
}

static double beta_chance(const state *s, double z, bool above)
{
    return above ? gsl_cdf_beta_Q(z, s->a, s->b) : gsl_cdf_beta_P(z, s->a, s->b);
}

static double beta_draw(const state *s, dlf_rng *rng)
{
    const double first = draw_gamma(s->a, rng);

    return first / (first + draw_gamma(s->b, rng));
}

static double t_density(const state *s, double z)
{
    return -(s->a + 1) / 2 * log1p(z * z / s->a);
}

static double t_chance(const state *s, double z, bool above)
{
    return fabs(z) > 1e150 ? (z < 0) == above : gsl_cdf_tdist_P(above ? -z : z, s->a);
}

static double t_draw(const state *s, dlf_rng *rng)
{
    const double normal = dlf_normal(rng);

    return normal / sqrt(dlf_chi_square(rng, s->a) / s->a);
}

/* The density is flat between knots. What the probabilities leave beyond the ends falls off
 * exponentially from the density there. This gives the interval, and the density in it. */
static double between_knots(const state *s, double z, size_t *interval)
{
    size_t low = 0, high = s->knots - 1;

    while (high - low > 1) {
        const size_t middle = (low + high) / 2;

        *(z < s->values[middle] ? &high : &low) = middle;
    }
    *interval = low;
    return (s->probabilities[high] - s->probabilities[low]) / (s->values[high] - s->values[low]);
}

/* The log of the share of a tail that lies beyond z; 0 between the knots. */
static double log_beyond(const state *s, double z, double density)
{
    const size_t last = s->knots - 1;

    if (z < s->values[0])
        return density * (z - s->values[0]) / s->probabilities[0];
    return z > s->values[last] ? density * (s->values[last] - z) / (1 - s->probabilities[last]) : 0;
}

static double knots_density(const state *s, double z)
{
    const double density = between_knots(s, z, &(size_t){0});

    return log(density) + log_beyond(s, z, density);
}

static double knots_chance(const state *s, double z, bool above)
{
    size_t k = 0;
    const double density = between_knots(s, z, &k), left = exp(log_beyond(s, z, density));

    if (z > s->values[s->knots - 1]) {
        const double beyond = (1 - s->probabilities[s->knots - 1]) * left;

        return above ? beyond : 1 - beyond;
    }
    const double below = z < s->values[0] ? s->probabilities[0] * left
                                          : s->probabilities[k] + density * (z - s->values[k]);

    return above ? 1 - below : below;
}

static const family gamma_family = {gamma_density, gamma_chance, gamma_draw},
                    inverse_family = {inverse_density, inverse_chance, inverse_draw},
                    beta_family = {beta_density, beta_chance, beta_draw},
                    t_family = {t_density, t_chance, t_draw},
                    knots_family = {knots_density, knots_chance, NULL};

/* It rises with z, and keeps its precision in the tail that the box lies in. */
static double level_at(const state *s, double z)
{
    const double chance = isinf(z) ? (z < 0) == s->upper : s->family->chance(s, z, s->upper);

    return s->upper ? -chance : chance;
}

/* Doubles as whole numbers in the same order, and back: the map is its own inverse. */
static int64_t in_order(int64_t bits)
{
    return bits < 0 ? INT64_MIN - bits : bits;
}

/* Halving the count of doubles between the ends takes 64 steps, at any scale. */
static double quantile(const state *s, double p)
{
    int64_t ends[2];
    double z[] = {s->low, s->high};

    memcpy(ends, z, sizeof ends);
    ends[0] = in_order(ends[0]);
    ends[1] = in_order(ends[1]);
    for (int step = 0; step < 64 && ends[0] < ends[1] - 1; step++) {
        const int64_t middle = ends[0] + (int64_t)(((uint64_t)ends[1] - (uint64_t)ends[0]) / 2);

        memcpy(z, &(int64_t){in_order(middle)}, sizeof *z);
        ends[level_at(s, *z) >= s->from + p * s->mass] = middle;
    }
    return *z;
}

/* A density may be infinite or zero at a bound, so the bounds themselves are left out. */
static double log_marginal(const void *self, size_t count, const double *x)
{
    const state *s = self;
    const double z = (*x - s->offset) / s->scale;

    (void)count;
    if (!(z >= s->low && z <= s->high))
        return -INFINITY;
    const double log_density = s->family->log_density(s, z);

    return isfinite(log_density) ? log_density + s->log_norm : -INFINITY;
}

static void draw(const void *self, size_t given, dlf_rng *rng, double *x)
{
    const state *s = self;
    const bool directly = s->family->draw && s->mass > 0.01;

    for (int attempt = 0; attempt < 10000; attempt++) {
        x[given] = s->offset +
                   s->scale * (directly ? s->family->draw(s, rng) : quantile(s, dlf_uniform(rng)));
        if (isfinite(log_marginal(s, 1, x + given)))
            return;
    }
    x[given] = s->offset + s->scale * quantile(s, 0.5);
}

/* `s` comes with its support as its box, and the log of its uncut density's constant. */
static dlf_status finish(dlf_prior *prior, dlf_prior_block *block, state s, dlf_error *err)
{
    const size_t i = block->first;
    state *kept = DLF_NEW(&prior->arena, state, 1);

    if (!kept || prior->arena.failed)
        return dlf_fail_memory(err);
    prior->low[i] = prior->min[i] = fmax(prior->min[i], s.offset + s.scale * s.low);
    prior->high[i] = prior->max[i] = fmin(prior->max[i], s.offset + s.scale * s.high);
    s.low = (prior->min[i] - s.offset) / s.scale;
    s.high = (prior->max[i] - s.offset) / s.scale;
    s.upper = s.low < s.high && level_at(&s, s.low) > 0.5;
    s.from = level_at(&s, s.low);
    s.mass = s.low < s.high ? level_at(&s, s.high) - s.from : 0;
    if (!(s.mass > DBL_MIN && s.mass > 1e-9 * fabs(s.from)))
        return dlf_fail(err, DLF_EINVAL,
                        "this distribution has no probability that can be computed between its "
                        "bounds; check them and its settings");
    s.log_norm -= log(s.mass) + log(s.scale);
    *kept = s;
    block->state = kept;
    prior->median[i] = prior->mean[i] = s.offset + s.scale * quantile(&s, 0.5);
    prior->precision[i * prior->n + i] =
        pow(s.scale * (quantile(&s, 0.84) - quantile(&s, 0.16)) / 2, -2);
    return DLF_OK;
}

static state of_shape(const family *f, double shape, double scale)
{
    return (state){f, shape, .scale = scale, .high = INFINITY, .log_norm = -gsl_sf_lngamma(shape)};
}

static dlf_status init_gamma(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                             dlf_error *err)
{
    return finish(prior, block, of_shape(&gamma_family, *spec->settings[0], *spec->settings[1]),
                  err);
}

static dlf_status init_inverse(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                               dlf_error *err)
{
    return finish(prior, block, of_shape(&inverse_family, *spec->settings[0], *spec->settings[1]),
                  err);
}

static dlf_status init_exponential(dlf_prior *prior, dlf_prior_block *block,
                                   const dlf_prior_spec *spec, dlf_error *err)
{
    return finish(prior, block, of_shape(&gamma_family, 1, *spec->settings[0]), err);
}

static dlf_status init_beta(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                            dlf_error *err)
{
    const double a = *spec->settings[0], b = *spec->settings[1];

    return finish(prior, block,
                  (state){&beta_family, a, b, *spec->min, *spec->max - *spec->min, .high = 1,
                          .log_norm = -gsl_sf_lnbeta(a, b)},
                  err);
}

static dlf_status init_t(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                         dlf_error *err)
{
    const double degrees = *spec->settings[0];

    return finish(prior, block,
                  (state){&t_family, degrees, 0, *spec->settings[1], *spec->settings[2],
                          .low = -INFINITY, INFINITY,
                          .log_norm = -gsl_sf_lnbeta(degrees / 2, 0.5) - log(degrees) / 2},
                  err);
}

static dlf_status init_knots(dlf_prior *prior, dlf_prior_block *block, const dlf_prior_spec *spec,
                             dlf_error *err)
{
    const size_t count = spec->length;
    const double *p = spec->settings[0], *x = spec->settings[1];

    for (size_t k = 1; k < count; k++)
        if (!(p[k] > p[k - 1] && x[k] > x[k - 1]))
            return dlf_fail(err, DLF_EINVAL,
                            "\"probabilities\" and \"values\" must both rise, but number %zu of "
                            "\"%s\" does not",
                            k + 1, x[k] > x[k - 1] ? "probabilities" : "values");
    if (p[0] < 0 || p[count - 1] > 1)
        return dlf_fail(err, DLF_EINVAL, "\"probabilities\" must lie between 0 and 1");
    return finish(prior, block,
                  (state){&knots_family, .scale = 1, count, dlf_copy(&prior->arena, count, p),
                          dlf_copy(&prior->arena, count, x), p[0] > 0 ? -INFINITY : x[0],
                          p[count - 1] < 1 ? INFINITY : x[count - 1]},
                  err);
}

#define FAMILY(function) .robust = true, .init = (function), log_marginal, .draw = draw

const dlf_prior_type dlf_gamma_prior = {
    "gamma", {{"shape", DLF_POSITIVE}, {"scale", DLF_POSITIVE}}, FAMILY(init_gamma)};
const dlf_prior_type dlf_inverse_gamma_prior = {
    "inverse_gamma", {{"shape", DLF_POSITIVE}, {"scale", DLF_POSITIVE}}, FAMILY(init_inverse)};
const dlf_prior_type dlf_exponential_prior = {
    "exponential", {{"scale", DLF_POSITIVE}}, FAMILY(init_exponential)};
const dlf_prior_type dlf_beta_prior = {"beta",
                                       {{"alpha", DLF_POSITIVE}, {"beta", DLF_POSITIVE}},
                                       .box = DLF_UNIT_BOX,
                                       FAMILY(init_beta)};
const dlf_prior_type dlf_student_t_prior = {
    "student_t",
    {{"df", DLF_POSITIVE}, {"location", DLF_ANY}, {"scale", DLF_POSITIVE}},
    FAMILY(init_t)};
const dlf_prior_type dlf_quantiles_prior = {
    "quantiles", {{"probabilities", DLF_LIST}, {"values", DLF_LIST}}, FAMILY(init_knots)};
