/* Integrals over the box use the separation of variables of Genz (1992) on a Richtmyer lattice,
 * in antithetic pairs. They are exact where at most the first free coordinate is bounded. */
#include "core/prior/truncated.h"

#include "core/base/sizes.h"
#include "core/math/covariance.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/sort.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_erf.h>
#include <math.h>
#include <string.h>

enum {
    FINE_POINTS = 4096,  /* for integrals made once */
    COARSE_POINTS = 128, /* for the mass of bounded nuisances, made at every evaluation */
    REJECTIONS = 200,
    GIBBS_SWEEPS = 100,
};

/* Past this, the normal's tail area is near the smallest double. */
static const double far_tail = 35;

static double log_tail(double x)
{
    return isinf(x) ? -INFINITY : gsl_sf_log_erfc(x * M_SQRT1_2) - M_LN2;
}

static bool is_sliver(double a, double b)
{
    return (b - a) * fmax(1, fabs(a)) < 1e-7;
}

/* Of the standard normal between a and b, precise far out in the tails too. */
static double normal_log_mass(double a, double b)
{
    if (b < 0)
        return normal_log_mass(-b, -a);
    if (is_sliver(a, b))
        return log(b - a) - (a * b + DLF_LOG_2PI) / 2;
    if (a > 1)
        return log_tail(a) + log(-expm1(log_tail(b) - log_tail(a)));
    return log((erf(b * M_SQRT1_2) - erf(a * M_SQRT1_2)) / 2);
}

/* The normal's area past each end of an interval: below a or, if that is the less, above it. */
typedef struct {
    double a, b, past_a, past_b;
} interval;

static interval interval_of(double a, double b)
{
    return (interval){a, b, isinf(a) ? 0 : erfc(fabs(a) * M_SQRT1_2) / 2,
                      isinf(b) ? 0 : erfc(b * M_SQRT1_2) / 2};
}

/* Inverts whichever tail is the smaller, and so known to more digits. */
static double quantile_in(const interval *in, double p)
{
    const double above = (1 - p) * (in->a < 0 ? 1 - in->past_a : in->past_a) + p * in->past_b;
    const double below = (1 - p) * (in->a < 0 ? in->past_a : 1 - in->past_a) + p * (1 - in->past_b);
    const double x = above < below ? gsl_cdf_ugaussian_Qinv(above) : gsl_cdf_ugaussian_Pinv(below);

    return x < in->a ? in->a : x > in->b ? in->b : x;
}

double dlf_normal_quantile(double a, double b, double p)
{
    if (b < 0)
        return -dlf_normal_quantile(-b, -a, 1 - p);
    if (is_sliver(a, b))
        return fmin(a + p * (b - a), b);
    if (a > far_tail)
        return fmin(fmax(sqrt(a * a - 2 * log1p(p * expm1((a - b) * (a + b) / 2))), a), b);
    const interval in = interval_of(a, b);

    return quantile_in(&in, p);
}

static bool is_bounded(const dlf_truncated *normal, size_t i)
{
    return isfinite(normal->low[i]) || isfinite(normal->high[i]);
}

/* One past the last bounded coordinate. */
static size_t bounded_end(const dlf_truncated *normal)
{
    size_t end = normal->n;

    while (end > 0 && !is_bounded(normal, end - 1))
        end--;
    return end;
}

/* z = L^-1 (x - mean), for the first `count` coordinates. */
static void standardise(const dlf_truncated *normal, size_t count, const double *x, double *z)
{
    for (size_t i = 0; i < count; i++) {
        const double *row = normal->factor + i * normal->n;

        z[i] = (x[i] - normal->mean[i] - dlf_dot(i, row, z)) / row[i];
    }
}

/* The first free coordinate has the same interval at every point of an integral. */
typedef struct {
    interval in;
    double log_mass;
} last_interval;

/* Sets x and z in [given, end), each at quantile p[i] of its cut normal given those before it.
 * Returns the point's log weight: the sum of the log masses of those intervals. `first` starts as
 * zeros. */
static double walk(const dlf_truncated *normal, size_t given, size_t end, const double *p,
                   last_interval *first, double *z, double *x)
{
    double log_weight = 0;

    for (size_t i = given; i < end; i++) {
        const double *row = normal->factor + i * normal->n;
        const double centre = normal->mean[i] + dlf_dot(i, row, z);
        const double a = (normal->low[i] - centre) / row[i];
        const double b = (normal->high[i] - centre) / row[i];
        last_interval *known = i == given ? first : &(last_interval){0};

        /* In a wide interval about the centre, the two areas give the mass too. */
        if (a < 0 && b > 0 && b - a > 0.1) {
            if (known->in.a != a || known->in.b != b) {
                known->in = interval_of(a, b);
                known->log_mass = log(1 - known->in.past_a - known->in.past_b);
            }
            log_weight += known->log_mass;
            z[i] = quantile_in(&known->in, p[i]);
        } else {
            log_weight += normal_log_mass(a, b);
            z[i] = dlf_normal_quantile(a, b, p[i]);
        }
        x[i] = fmin(fmax(centre + row[i] * z[i], normal->low[i]), normal->high[i]);
    }
    return log_weight;
}

/* The first free coordinate takes evenly spaced quantiles; the others follow the lattice. */
static void lattice_point(const dlf_truncated *normal, size_t given, size_t index, size_t points,
                          double *p)
{
    const size_t pair = index / 2;

    for (size_t i = given; i < normal->n; i++) {
        const double position = (double)pair + 0.5;
        const double turns = i == given ? position / (double)points : position * normal->lattice[i];
        const double u = turns - (double)(size_t)turns;

        p[i] = index % 2 ? 1 - u : u;
    }
}

/* The log probability that the coordinates from `given` on lie in the box, given z[0..given). */
static double log_mass_given(const dlf_truncated *normal, size_t given, size_t points, double *z)
{
    double p[DLF_MAX_PARAMETERS], x[DLF_MAX_PARAMETERS], top = -INFINITY, sum = 0;
    const size_t end = bounded_end(normal);

    if (end <= given)
        return 0;
    if (end == given + 1)
        points = 1;
    const double *last = normal->factor + (end - 1) * normal->n;
    last_interval first = {0};

    for (size_t k = 0; k < points; k++) {
        lattice_point(normal, given, k, dlf_max(points, 2), p);
        /* The last coordinate gives its mass, but needs no point. */
        const double before = walk(normal, given, end - 1, p, &first, z, x);
        const double centre = normal->mean[end - 1] + dlf_dot(end - 1, last, z);
        const double log_weight =
            before + normal_log_mass((normal->low[end - 1] - centre) / last[end - 1],
                                     (normal->high[end - 1] - centre) / last[end - 1]);

        if (log_weight > top) {
            sum = sum * exp(top - log_weight) + 1;
            top = log_weight;
        } else if (isfinite(log_weight)) {
            sum += exp(log_weight - top);
        }
    }
    return top + log(sum / (double)points);
}

static void fill_with_roots_of_primes(size_t n, double *roots)
{
    for (unsigned candidate = 2; n > 0; candidate++) {
        unsigned divisor = 2;

        while (candidate % divisor)
            divisor++;
        if (divisor == candidate) {
            *roots++ = sqrt(candidate);
            n--;
        }
    }
}

dlf_status dlf_truncated_init(dlf_truncated *normal, dlf_arena *arena, size_t n, const double *mean,
                              const double *covariance, const double *low, const double *high,
                              dlf_error *err)
{
    double z[DLF_MAX_PARAMETERS];

    *normal = (dlf_truncated){
        .n = n,
        .mean = dlf_copy(arena, n, mean),
        .low = dlf_copy(arena, n, low),
        .high = dlf_copy(arena, n, high),
        .factor = dlf_copy(arena, n * n, covariance),
        .precision = dlf_matrix(arena, n, n),
        .lattice = dlf_vector(arena, n),
        .log_diagonal = dlf_vector(arena, n),
    };
    if (arena->failed)
        return dlf_fail_memory(err);
    if (dlf_covariance_factor(n, normal->factor, err))
        return err->code;
    memcpy(normal->precision, normal->factor, n * n * sizeof(double));
    dlf_cholesky_invert(n, normal->precision);
    fill_with_roots_of_primes(n, normal->lattice);
    for (size_t i = 0; i < n; i++)
        normal->log_diagonal[i] = log(normal->factor[i * (n + 1)]);
    normal->log_mass = log_mass_given(normal, 0, FINE_POINTS, z);
    return DLF_OK;
}

static bool is_inside(const dlf_truncated *normal, size_t first, size_t end, const double *x)
{
    for (size_t i = first; i < end; i++)
        if (!(x[i] >= normal->low[i] && x[i] <= normal->high[i]))
            return false;
    return true;
}

/* The uncut log density of x[first..end) given those before them, or -inf outside the box. */
static double log_factors(const dlf_truncated *normal, size_t first, size_t end, const double *x,
                          double *z)
{
    double sum = is_inside(normal, first, end, x) ? 0 : -INFINITY;

    standardise(normal, end, x, z);
    for (size_t i = first; i < end; i++)
        sum -= (z[i] * z[i] + DLF_LOG_2PI) / 2 + normal->log_diagonal[i];
    return isnan(sum) ? -INFINITY : sum;
}

double dlf_truncated_log_density(const dlf_truncated *normal, size_t count, const double *x)
{
    double z[DLF_MAX_PARAMETERS];
    const double sum = log_factors(normal, 0, count, x, z);

    return isinf(sum) ? sum
                      : sum + log_mass_given(normal, count, COARSE_POINTS, z) - normal->log_mass;
}

double dlf_truncated_log_conditional(const dlf_truncated *normal, size_t given, const double *x)
{
    double z[DLF_MAX_PARAMETERS];
    const double sum = log_factors(normal, given, normal->n, x, z);

    return isinf(sum) ? sum : sum - log_mass_given(normal, given, COARSE_POINTS, z);
}

static void gibbs_sweep(const dlf_truncated *normal, size_t given, dlf_rng *rng, double *x)
{
    for (size_t i = given; i < normal->n; i++) {
        const double *row = normal->precision + i * normal->n;
        double pull = 0;

        for (size_t j = 0; j < normal->n; j++)
            pull += row[j] * (x[j] - normal->mean[j]);
        const double centre = x[i] - pull / row[i], sd = 1 / sqrt(row[i]);
        const double z = dlf_normal_quantile((normal->low[i] - centre) / sd,
                                             (normal->high[i] - centre) / sd, dlf_uniform(rng));

        x[i] = fmin(fmax(centre + sd * z, normal->low[i]), normal->high[i]);
    }
}

void dlf_truncated_draw(const dlf_truncated *normal, size_t given, dlf_rng *rng, double *x)
{
    const size_t n = normal->n;
    double z[DLF_MAX_PARAMETERS], p[DLF_MAX_PARAMETERS];
    const bool walk_is_exact = bounded_end(normal) <= given + 1;

    if (given >= n)
        return;
    standardise(normal, given, x, z);
    for (int attempt = 0; !walk_is_exact && attempt < REJECTIONS; attempt++) {
        size_t i = given;

        for (; i < n; i++) {
            z[i] = dlf_normal(rng);
            x[i] = normal->mean[i] + dlf_dot(i + 1, normal->factor + i * n, z);
            if (!is_inside(normal, i, i + 1, x))
                break;
        }
        if (i == n)
            return;
    }
    for (size_t i = given; i < n; i++)
        p[i] = dlf_uniform(rng);
    walk(normal, given, n, p, &(last_interval){0}, z, x);
    for (int sweep = 0; !walk_is_exact && sweep < GIBBS_SWEEPS; sweep++)
        gibbs_sweep(normal, given, rng, x);
}

/* Interpolates between the midpoints of the weights, so that a symmetric set gives its centre. */
static double weighted_median(size_t count, const double *x, size_t stride, const double *weights,
                              size_t *order)
{
    double total = 0, reached = 0;

    for (size_t k = 0; k < count; k++)
        total += weights[k];
    if (!dlf_sort_order(count, x, stride, order))
        return NAN;
    reached = weights[order[0]] / 2;
    for (size_t k = 1; k < count; k++) {
        const double step = (weights[order[k - 1]] + weights[order[k]]) / 2;
        const double before = x[order[k - 1] * stride], after = x[order[k] * stride];

        if (reached + step > total / 2)
            return before + (after - before) * fmax(total / 2 - reached, 0) / step;
        reached += step;
    }
    return x[order[count - 1] * stride];
}

/* The box acts on the bounded coordinates alone, so only their block of the precision changes:
 * the distribution of the others given them stays exact. */
static bool add_box_to_precision(const dlf_truncated *normal, dlf_arena *arena,
                                 const double *covariance, double *precision)
{
    const size_t n = normal->n;
    size_t bounded[DLF_MAX_PARAMETERS], m = 0;

    for (size_t i = 0; i < n; i++)
        if (is_bounded(normal, i))
            bounded[m++] = i;
    double *uncut = dlf_matrix(arena, n, n);
    double *before = dlf_matrix(arena, m, m), *after = dlf_matrix(arena, m, m);

    if (arena->failed)
        return false;
    dlf_gemm(DLF_NT, n, n, n, 1, normal->factor, normal->factor, 0, uncut);
    dlf_submatrix(uncut, n, m, bounded, m, bounded, before);
    dlf_submatrix(covariance, n, m, bounded, m, bounded, after);
    if (dlf_cholesky(m, before) || dlf_cholesky(m, after))
        return false;
    dlf_cholesky_invert(m, before);
    dlf_cholesky_invert(m, after);
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < m; j++)
            precision[bounded[i] * n + bounded[j]] += after[i * m + j] - before[i * m + j];
    return true;
}

dlf_status dlf_truncated_describe(const dlf_truncated *normal, double *median, double *mean,
                                  double *precision, dlf_error *err)
{
    const size_t n = normal->n;
    double p[DLF_MAX_PARAMETERS], z[DLF_MAX_PARAMETERS];
    last_interval first = {0};
    DLF_SCRATCH(arena);

    memcpy(median, normal->mean, n * sizeof *median);
    memcpy(mean, normal->mean, n * sizeof *mean);
    memcpy(precision, normal->precision, n * n * sizeof *precision);
    if (bounded_end(normal) == 0)
        return DLF_OK;

    double *x = dlf_matrix(&arena, FINE_POINTS, n), *weights = dlf_vector(&arena, FINE_POINTS);
    double *covariance = dlf_matrix(&arena, n, n);
    size_t *order = DLF_NEW(&arena, size_t, FINE_POINTS);

    if (arena.failed)
        return dlf_fail_memory(err);
    for (size_t k = 0; k < FINE_POINTS; k++) {
        lattice_point(normal, 0, k, FINE_POINTS, p);
        weights[k] = exp(walk(normal, 0, n, p, &first, z, x + k * n) - normal->log_mass);
    }
    dlf_moments(FINE_POINTS, n, x, weights, mean, covariance);
    for (size_t i = 0; i < n; i++)
        median[i] = weighted_median(FINE_POINTS, x + i, n, weights, order);
    if (!dlf_all_finite(n, median) && dlf_all_finite(n, mean))
        return dlf_fail_memory(err);
    if (!add_box_to_precision(normal, &arena, covariance, precision))
        return dlf_fail(err, DLF_EINVAL,
                        "the bounds leave almost none of this normal; widen them or move its "
                        "mean inside them");
    return DLF_OK;
}
