/* The scales follow MacKay's (1992) fixed point: each is multiplied by the ratio of how much of
 * their prior its coefficients use to how many of them the data determine. Variances here are in
 * units of the noise variance. */
#include "core/density/regression.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/linalg.h"

#include <math.h>
#include <string.h>

enum { ITERATIONS = 20 };

static const double smallest_scale = 1e-14;

typedef struct {
    double degree[DLF_HIGHEST_DEGREE + 1], variable[DLF_MAX_PARAMETERS];
} scales;

static double prior_variance(const dlf_polynomial *polynomial, const scales *s, size_t t)
{
    const dlf_term *terms = polynomial->terms;
    double variance = s->degree[terms[t].degree];

    if (terms[t].degree < 2)
        return INFINITY;
    for (; t > 0; t = terms[t].parent)
        for (size_t k = 0; k < terms[t].power; k++)
            variance *= s->variable[terms[t].variable];
    return variance;
}

static void tally(const dlf_polynomial *polynomial, size_t t, double amount, scales *sums)
{
    const dlf_term *terms = polynomial->terms;

    sums->degree[terms[t].degree] += amount;
    for (; t > 0; t = terms[t].parent)
        sums->variable[terms[t].variable] += amount * (double)terms[t].power;
}

static double limit(double value, double low, double high)
{
    return fmin(fmax(value, low), high);
}

/* Returns the largest change of a scale that still matters, as a log ratio. */
static double update(const dlf_polynomial *polynomial, const scales *used, const scales *determined,
                     scales *s)
{
    double change = 0, all_used = 1e-9, all_determined = 1e-9;

    for (size_t d = 2; d <= polynomial->degree; d++) {
        const double ratio = limit(used->degree[d] / (determined->degree[d] + 1e-12), 1e-3, 1e3);

        s->degree[d] = limit(s->degree[d] * ratio, smallest_scale, 1e12);
        if (ratio > 1 || determined->degree[d] > 0.05)
            change = fmax(change, fabs(log(ratio)));
        all_used += used->degree[d];
        all_determined += determined->degree[d];
    }
    for (size_t j = 0; polynomial->n > 1 && j < polynomial->n; j++) {
        /* What all the variables share has just gone into the degrees' scales. */
        const double own = used->variable[j] * all_determined / all_used;
        const double ratio = (own + dlf_variable_prior / s->variable[j]) /
                             (determined->variable[j] + dlf_variable_prior * s->variable[j]);
        const double step = pow(limit(ratio, 1e-2, 1e2), 0.35);

        s->variable[j] *= step;
        change = fmax(change, fabs(log(step)));
    }
    return change;
}

static bool solve(const dlf_polynomial *polynomial, const dlf_regression *rows, const scales *s,
                  double *coefficients, double *root)
{
    const size_t m = polynomial->n_terms;

    memcpy(root, rows->gram, m * m * sizeof *root);
    for (size_t t = 0; t < m; t++)
        root[t * m + t] += 1e-11 * (root[t * m + t] + 1) + 1 / prior_variance(polynomial, s, t);
    if (dlf_cholesky(m, root))
        return false;
    memcpy(coefficients, rows->projection, m * sizeof *coefficients);
    dlf_cholesky_solve(m, root, 1, coefficients);
    dlf_lower_invert(m, root);
    return true;
}

static double residual_sum(const dlf_regression *rows, size_t m, const double *coefficients)
{
    double sum = rows->sum_of_squares;

    for (size_t t = 0; t < m; t++)
        sum += coefficients[t] *
               (dlf_dot(m, rows->gram + t * m, coefficients) - 2 * rows->projection[t]);
    return fmax(sum, 1e-14 * rows->sum_of_squares);
}

/* The share of a coefficient that the data determine, and not its prior. */
static double share_of(const dlf_polynomial *polynomial, const scales *s, const double *root,
                       size_t t, double *posterior_variance)
{
    const size_t m = polynomial->n_terms;

    *posterior_variance = 0;
    for (size_t i = t; i < m; i++)
        *posterior_variance += root[i * m + t] * root[i * m + t];
    return fmax(1 - *posterior_variance / prior_variance(polynomial, s, t), 0);
}

/* Switches off the highest degrees for as long as their evidence is weak. False if it has none to.
 */
static bool prune(const dlf_polynomial *polynomial, const double *coefficients, const double *root,
                  double noise, scales *s)
{
    double evidence[DLF_HIGHEST_DEGREE + 1] = {0}, variance = 0;
    size_t d = polynomial->degree;

    for (size_t t = 1 + polynomial->n; t < polynomial->n_terms; t++) {
        share_of(polynomial, s, root, t, &variance);
        evidence[polynomial->terms[t].degree] +=
            (coefficients[t] * coefficients[t] / (noise * variance) +
             log(variance / prior_variance(polynomial, s, t))) /
            2;
    }
    for (; d >= 2 && evidence[d] < dlf_degree_evidence_needed * (double)d; d--)
        s->degree[d] = smallest_scale;
    return d < polynomial->degree;
}

static double count_effective(const dlf_polynomial *polynomial, const scales *s, const double *root,
                              scales *determined)
{
    double effective = 1 + (double)polynomial->n, variance = 0;

    for (size_t t = 1 + polynomial->n; t < polynomial->n_terms; t++) {
        const double share = share_of(polynomial, s, root, t, &variance);

        tally(polynomial, t, share, determined);
        effective += share;
    }
    return effective;
}

bool dlf_regress(const dlf_polynomial *polynomial, const dlf_regression *rows, double *coefficients,
                 double *effective, double *root, double *wider)
{
    const size_t m = polynomial->n_terms;
    scales s = {0}, next = {0};
    double noise = 0;

    for (size_t d = 2; d <= polynomial->degree; d++)
        next.degree[d] = pow(0.1, (double)d - 2);
    for (size_t j = 0; j < polynomial->n; j++)
        next.variable[j] = 1;

    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        scales used = {0}, determined = {0};

        s = next;
        if (!solve(polynomial, rows, &s, coefficients, root))
            return false;
        *effective = count_effective(polynomial, &s, root, &determined);
        noise = residual_sum(rows, m, coefficients) / fmax((double)rows->count - *effective, 1);
        if (!(noise > 0))
            break;
        for (size_t t = 1 + polynomial->n; t < m; t++)
            tally(polynomial, t,
                  coefficients[t] * coefficients[t] / (noise * prior_variance(polynomial, &s, t)),
                  &used);
        if (update(polynomial, &used, &determined, &next) < 0.1)
            break;
    }
    if (wider)
        memcpy(wider, root, m * m * sizeof *root);
    if (!(noise > 0) || !prune(polynomial, coefficients, root, noise, &s))
        return true;
    if (!solve(polynomial, rows, &s, coefficients, root))
        return false;
    *effective = count_effective(polynomial, &s, root, &next);
    return true;
}
