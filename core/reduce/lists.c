/* The statistics of a list: its length, and means over its rows.
 *
 * A value's *wave* is the cosine of pi times its rank, as the observation's values rank it. The
 * Chebyshev polynomials of that are a smooth basis for any distribution. A column is also taken
 * less its regression on the earlier ones, since a relation may be far tighter than either's range.
 */
#include "core/base/sizes.h"
#include "core/data/marginal.h"
#include "core/math/group.h"
#include "core/math/linalg.h"
#include "core/math/random.h"
#include "core/reduce/reduction.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum {
    BASIS = 5, /* the terms of each earlier column in a regression */
    MOST_TERMS = 1 + BASIS * (DLF_MOST_COLUMNS - 1),
    ROWS_PER_TERM = 20,
    SPACINGS = 3, /* between sorted values that are 1, 2 and 4 places apart */
    LAGS_TESTED = 12,
    MOST_BLURRED = 30,
    /* The more columns there are, the fewer statistics each one gets. */
    FEW_COLUMNS = 3,
    SOME_COLUMNS = 6,
};

static const double clear_sds = 3.5;

/* All are doubles, so that an array of these is stored as a vector. */
typedef struct {
    dlf_marginal_map value, residual, step, spacings[SPACINGS];
    double least; /* of the values, if they are all positive; else 0 */
    double coefficients[MOST_TERMS];
} column;

/* Numbers of order one, and their waves. */
typedef struct {
    size_t count;
    double *softened, *wave;
} series;

typedef struct {
    dlf_arena arena;
    size_t count, columns;
    const double *values;
    column *scales;
    bool fitting; /* whether the scales are set from these values, as each is met */
    series own[DLF_MOST_COLUMNS], residuals[DLF_MOST_COLUMNS];
    double *scratch; /* [2][count] */

    double *out; /* NULL if the statistics are only counted */
    size_t taken, unarranged;
    size_t asked; /* a statistic, of which these are set: */
    const char *subject;
    size_t of_column;
} list;

/* Of x[i * stride], for i < count. */
static series series_of(list *l, dlf_marginal_map *map, size_t count, const double *x,
                        size_t stride)
{
    const series s = {count, dlf_vector(&l->arena, count), dlf_vector(&l->arena, count)};

    if (l->fitting && !l->arena.failed) {
        l->arena.failed = !dlf_marginal_map_fit(map, count, x, stride);
        if (map->inverse_sd == 0)
            map->inverse_sd = isfinite(1 / map->centre) ? 1 / fabs(map->centre) : 1;
    }
    for (size_t i = 0; !l->arena.failed && i < count; i++) {
        s.softened[i] = dlf_softened(map->centre, map->inverse_sd, x[i * stride]);
        s.wave[i] = cos(M_PI / (1 + exp(1.7 * dlf_normal_score(map, x[i * stride]))));
    }
    return l->arena.failed ? (series){0} : s;
}

/* Of the differences between x[i * stride] that are `lag` apart. */
static series differences_of(list *l, dlf_marginal_map *map, const double *x, size_t stride,
                             size_t lag)
{
    const size_t count = l->count - dlf_min(lag, l->count);

    for (size_t i = 0; i < count; i++)
        l->scratch[i] = x[(i + lag) * stride] / 2 - x[i * stride] / 2;
    return series_of(l, map, count, l->scratch, 1);
}

/* Far outliers are drawn in, but no sooner: a line must stay a line. */
static double standardised(const dlf_marginal_map *map, double x)
{
    return fmin(fmax((x - map->centre) * map->inverse_sd, -30), 30);
}

/* Sets the terms[1 + BASIS * j] of the columns before j in one row. */
static void set_terms(const list *l, size_t row, size_t j, double *terms)
{
    *terms++ = 1;
    for (size_t i = 0; i < j; i++) {
        const column *c = l->scales + i;
        const double x = l->values[row * l->columns + i], z = standardised(&c->value, x);

        *terms++ = z;
        *terms++ = c->least > 0 ? log(fmin(fmax(x / c->least, 0.01), 1e300)) : 0;
        for (int knot = -1; knot <= 1; knot++)
            *terms++ = (z - knot) / sqrt(1 + (z - knot) * (z - knot));
    }
}

/* A penalty takes out the terms that the rows are too few for. */
static void regress(list *l, size_t j)
{
    const size_t k = 1 + BASIS * j;
    column *c = l->scales + j;
    double terms[MOST_TERMS], *gram = dlf_matrix(&l->arena, k, k);

    if (!gram)
        return;
    for (size_t row = 0; row < l->count; row++) {
        const double y = standardised(&c->value, l->values[row * l->columns + j]);

        set_terms(l, row, j, terms);
        for (size_t a = 0; a < k; a++) {
            c->coefficients[a] += terms[a] * y;
            for (size_t b = 0; b < k; b++)
                gram[a * k + b] += terms[a] * terms[b];
        }
    }
    for (size_t a = 0; a < k; a++) {
        const size_t needed = a == 0 ? 0 : a % BASIS == 1 ? j + 1 : k;

        gram[a * (k + 1)] +=
            (l->count >= ROWS_PER_TERM * needed ? 1e-6 : 1e9) * (double)(l->count + 1);
    }
    if (dlf_cholesky(k, gram))
        memset(c->coefficients, 0, sizeof c->coefficients);
    else
        dlf_cholesky_solve(k, gram, 1, c->coefficients);
}

static void prepare_column(list *l, size_t j)
{
    column *c = l->scales + j;
    double terms[MOST_TERMS];

    l->residuals[j] = l->own[j] = series_of(l, &c->value, l->count, l->values + j, l->columns);
    if (l->fitting && l->count)
        c->least = fmax(gsl_stats_min(l->values + j, l->columns, l->count), 0);
    if (j == 0)
        return;
    if (l->fitting)
        regress(l, j);
    for (size_t row = 0; row < l->count; row++) {
        set_terms(l, row, j, terms);
        l->scratch[row] = standardised(&c->value, l->values[row * l->columns + j]) -
                          dlf_dot(1 + BASIS * j, terms, c->coefficients);
    }
    l->residuals[j] = series_of(l, &c->residual, l->count, l->scratch, 1);
}

static void begin(list *l, const char *subject, size_t j)
{
    if (l->taken <= l->asked) {
        l->subject = subject;
        l->of_column = j;
    }
}

static void take(list *l, double statistic)
{
    if (l->out)
        l->out[l->taken] = statistic;
    l->taken++;
}

static double chebyshev(size_t degree, double x)
{
    double last = x, value = 1;

    while (degree-- > 0) {
        const double next = 2 * x * value - last;

        last = value;
        value = next;
    }
    return value;
}

/* The mean product of the polynomials of x[count], and of y[count] so many rows later. */
static void take_mean(list *l, size_t count, const double *x, size_t of_x, const double *y,
                      size_t of_y, size_t lag)
{
    double sum = 0;

    for (size_t i = 0; !l->arena.failed && i + lag < count; i++)
        sum += chebyshev(of_x, x[i]) * chebyshev(of_y, y[i + lag]);
    take(l, count > lag ? sum / (double)(count - lag) : 0);
}

static void take_products(list *l, const series *a, const series *b, size_t degree, size_t lag)
{
    for (size_t k = 0; k < degree * degree; k++)
        take_mean(l, a->count, a->wave, 1 + k / degree, b->wave, 1 + k % degree, lag);
}

static void take_distribution(list *l, const series *s, size_t degree)
{
    take_mean(l, s->count, s->softened, 1, s->softened, 0, 0);
    for (size_t k = 1; k <= degree; k++)
        take_mean(l, s->count, s->wave, k, s->wave, 0, 0);
}

/* The extremes find an edge. */
static void take_spread(list *l, const series *s, size_t degree)
{
    take_distribution(l, s, degree);
    take_mean(l, s->count, s->softened, 2, s->softened, 0, 0);
    if (l->columns > SOME_COLUMNS)
        return;
    take(l, s->count ? gsl_stats_min(s->softened, 1, s->count) : 0);
    take(l, s->count ? gsl_stats_max(s->softened, 1, s->count) : 0);
}

static size_t by_columns(const list *l, size_t few, size_t some, size_t many)
{
    return l->columns <= FEW_COLUMNS ? few : l->columns <= SOME_COLUMNS ? some : many;
}

static void take_relations(list *l, size_t j)
{
    const series *r = l->residuals + j;

    begin(l, "relation to the earlier columns", j);
    take_spread(l, r, by_columns(l, 4, 2, 0));
    for (const series *s = l->own + j - dlf_min(j, SOME_COLUMNS); s < l->own + j; s++) {
        take_mean(l, r->count, r->softened, 1, s->softened, 1, 0);
        for (size_t k = 1; k <= by_columns(l, 6, 3, 0); k++)
            take_mean(l, r->count, r->softened, 1, s->wave, k, 0);
        for (size_t k = 1; k <= by_columns(l, 2, 1, 0); k++)
            take_mean(l, r->count, r->softened, 2, s->wave, k, 0);
        take_products(l, r, s, by_columns(l, 3, 2, 0), 0);
    }
}

/* These show events that come in clusters, or that keep apart. */
static void take_spacings(list *l, size_t j)
{
    double *sorted = l->scratch + l->count;

    begin(l, "spacing", j);
    for (size_t row = 0; row < l->count; row++)
        sorted[row] = l->values[row * l->columns + j];
    gsl_sort(sorted, 1, l->count);
    for (size_t k = 0; k < by_columns(l, SPACINGS, 1, 0); k++) {
        const series s = differences_of(l, l->scales[j].spacings + k, sorted, 1, (size_t)1 << k);

        take_distribution(l, &s, l->columns == 1 ? 7 : 3);
        if (k == 0 && l->columns == 1)
            take_products(l, &s, &s, 2, 1);
    }
}

static void take_order(list *l, size_t j, const series *place)
{
    static const size_t lags[] = {1, 2, 3, 4, 6, 8, 12, 16};
    const series *s = l->own + j;

    begin(l, "order", j);
    for (size_t k = 0; k < by_columns(l, DLF_COUNT(lags), 3, 1); k++) {
        take_mean(l, s->count, s->softened, 1, s->softened, 1, lags[k]);
        take_mean(l, s->count, s->wave, 2, s->wave, 2, lags[k]);
    }
    for (size_t k = 1; k <= by_columns(l, 4, 2, 1); k++)
        take_mean(l, s->count, s->softened, 1, place->wave, k, 0);
    if (l->columns > SOME_COLUMNS)
        return;
    const series steps = differences_of(l, &l->scales[j].step, l->values + j, l->columns, 1);

    take_distribution(l, &steps, by_columns(l, 4, 2, 0));
    take_mean(l, steps.count, steps.softened, 2, steps.softened, 0, 0);
    take_products(l, s, s, by_columns(l, 3, 0, 0), 1);
    for (const series *other = l->own; other < l->own + l->columns; other++)
        if (other != s) {
            take_mean(l, s->count, other->wave, 1, s->wave, 1, 1);
            take_mean(l, steps.count, other->wave, 1, steps.wave, 1, 0);
        }
}

/* The squared correlations of the rows with those nearby and with their places, were they in this
 * order. */
static double orderliness(const list *l, const size_t *order, const series *place)
{
    double *x = l->scratch, total = 0;

    for (size_t k = 0; k < 2 * l->columns; k++) {
        for (size_t i = 0; i < l->count; i++)
            x[i] = chebyshev(1 + k % 2, l->own[k / 2].wave[order[i]]);
        const double mean = gsl_stats_mean(x, 1, l->count);

        for (size_t i = 0; i < l->count; i++)
            x[i] -= mean;
        const double squares = dlf_dot(l->count, x, x) + 1e-9;

        total += 2 * pow(dlf_dot(l->count, x, place->wave), 2) / squares;
        for (size_t lag = 1; lag <= LAGS_TESTED && lag < l->count; lag++)
            total += (double)l->count / (double)lag *
                     pow(dlf_dot(l->count - lag, x, x + lag) / squares, 2);
    }
    return total;
}

/* If the rows have no order, this is as likely to be negative as positive. */
static double excess_of_order(list *l, const series *place)
{
    size_t *order = DLF_NEW(&l->arena, size_t, l->count);

    if (l->arena.failed || l->count < 2)
        return 0;
    dlf_rng rng =
        dlf_stream((uint64_t)dlf_fingerprint(l->count * l->columns, l->values), DLF_FOR_ENCODER, 0);

    for (size_t i = 0; i < l->count; i++)
        order[i] = i;
    const double own = orderliness(l, order, place);

    dlf_shuffle(&rng, l->count, order);
    return asinh(own - orderliness(l, order, place));
}

/* False if out of memory. */
static bool take_all(list *l)
{
    const series place = {l->count, .wave = dlf_vector(&l->arena, l->count)};

    l->scratch = dlf_matrix(&l->arena, 2, l->count);
    l->count = l->arena.failed ? 0 : l->count;
    for (size_t i = 0; i < l->count; i++)
        place.wave[i] = cos(M_PI * ((double)i + 0.5) / (double)l->count);
    begin(l, NULL, 0);
    take(l, log((double)l->count + 1));
    for (size_t j = 0; j < l->columns; j++) {
        prepare_column(l, j);
        begin(l, "distribution", j);
        take_spread(l, l->own + j, by_columns(l, 8, 4, 2));
        if (j > 0)
            take_relations(l, j);
        take_spacings(l, j);
    }
    l->unarranged = l->taken;
    for (size_t j = 0; j < l->columns; j++)
        take_order(l, j, &place);
    take(l, excess_of_order(l, &place));
    const bool ok = !l->arena.failed;

    dlf_arena_free(&l->arena);
    return ok;
}

/* An empty list has every statistic, and uses no scale. */
static list count_statistics(const dlf_reduction *self, size_t asked)
{
    static column unused[DLF_MOST_COLUMNS];
    static const double none[DLF_MOST_COLUMNS];
    list l = {.columns = self->columns, .values = none, .scales = unused, .asked = asked};

    take_all(&l);
    return l;
}

static void lay_out(dlf_reduction *self)
{
    const list l = count_statistics(self, 0);

    self->size = l.taken;
    self->unarranged = l.unarranged;
    self->n_terms = self->columns * sizeof(column) / sizeof(double);
}

static list list_of(const dlf_reduction *self, size_t count, const double *values)
{
    return (list){.count = count / self->columns, self->columns, values, (column *)self->terms};
}

static bool fit(const dlf_reduction *self, size_t count, const double *values)
{
    list l = list_of(self, count, values);

    l.fitting = true;
    return take_all(&l);
}

/* No density can be learned of values that repeat. So a short list's length is spread evenly
 * between the whole numbers, and the other statistics of an empty one are noise. */
static bool apply(const dlf_reduction *self, size_t count, const double *values, dlf_rng *rng,
                  double *out)
{
    list l = list_of(self, count, values);
    dlf_rng of_observation = dlf_stream(0, DLF_FOR_MOCK, 0);

    l.out = out;
    if (!take_all(&l))
        return false;
    if (rng && l.count <= MOST_BLURRED)
        out[0] = log((double)l.count + 0.5 + dlf_uniform(rng));
    for (size_t k = 1; !l.count && k < self->size; k++)
        out[k] = dlf_normal(rng ? rng : &of_observation) / 2;
    return true;
}

/* The last statistic is only for this. */
static dlf_sifting sift(const dlf_reduction *self, size_t count, size_t n, const double *phi,
                        const double *statistics)
{
    double sum = 0, squares = 0;

    (void)n;
    (void)phi;
    for (size_t r = 1; r <= count; r++) {
        sum += statistics[r * self->size - 1];
        squares += pow(statistics[r * self->size - 1], 2);
    }
    return (dlf_sifting){.kept =
                             sum > clear_sds * sqrt(squares) ? self->size - 1 : self->unarranged};
}

static void describe(const dlf_reduction *self, size_t statistic, dlf_bytes *text)
{
    const list l = count_statistics(self, statistic);

    if (l.subject)
        dlf_bytes_print(text, "column %zu's %s", l.of_column, l.subject);
    else
        dlf_bytes_print(text, "the number of rows");
}

const dlf_reduction_type dlf_list_statistics = {"list", lay_out, fit, apply, sift, describe};
