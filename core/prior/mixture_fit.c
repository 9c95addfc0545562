/* Expectation-maximisation, with as many components as held-out samples ask for. */
#include "core/base/sizes.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/random.h"
#include "core/prior/mixture.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* A chain's neighbours are alike and a nested sampler's output is sorted, so every fourth of many
 * blocks is held out. MOST_WORK bounds the components times the dimensions squared. */
enum { BLOCKS = 200, MOST_POINTS = 6000, MOST_ITERATIONS = 60, MOST_WORK = 2500, DIRECTIONS = 8 };

static const double least_gain = 0.003;

typedef struct {
    size_t count;
    double *y;    /* [count][n], stretched */
    double worth; /* the effective number of the weights */
} cloud;

typedef struct {
    dlf_arena arena;
    size_t n;
    double mean[DLF_MOST_SAMPLED], *spread; /* of all the samples, stretched */
    double *shares, *work, *factor, *levels;
} fitter;

typedef enum { TRAINING, HELD_OUT, ALL } side;

/* Equally weighted points, by systematic resampling. */
static cloud take_side(dlf_arena *arena, size_t n, size_t count, const double *x,
                       const double *weights, side wanted)
{
    double total = 0, squares = 0, due = 0.5;
    size_t present = 0;
    cloud c = {0, dlf_matrix(arena, MOST_POINTS, n), 0};

    for (int pass = 0; c.y && pass < 2; pass++)
        for (size_t r = 0; r < count; r++) {
            if (wanted != ALL &&
                (r * dlf_min(BLOCKS, count) / count % 4 == 3) != (wanted == HELD_OUT))
                continue;
            if (pass == 0) {
                total += weights[r];
                squares += weights[r] * weights[r];
                present += weights[r] > 0;
                continue;
            }
            const double size = fmin((double)present, MOST_POINTS);

            for (due -= weights[r] * size / total; due < 0 && c.count < MOST_POINTS; due++)
                memcpy(c.y + c.count++ * n, x + r * n, n * sizeof *x);
        }
    c.worth = fmin(total * total / squares, (double)c.count);
    return c;
}

/* At a bound the density stays high to the very end: the last 1% of the samples then spans far less
 * than the next 9% do. For a normal it spans about as much. `sorted` rises from that end. */
static double find_edge(size_t count, const double *sorted, double known, double sd)
{
    const size_t first = count / 100 > 10 ? count / 100 : 10, next = count / 10 + 2 * first;
    const double tip = sorted[first] - sorted[0], spacing = tip / (double)first;
    const double usual = (sorted[next] - sorted[first]) / (double)(next - first);

    if (sorted[0] - known < sd)
        return known;
    if (sorted[0] >= 0 && sorted[0] < sd / 2)
        return 0;
    return spacing < 2 * usual ? sorted[0] - fmax(spacing, 1e-6 * sd) : known;
}

static dlf_status find_bounds(dlf_mixture *m, const cloud *all, double *column, dlf_error *err)
{
    for (size_t a = 0; a < m->n; a++) {
        size_t distinct = 1;

        for (size_t r = 0; r < all->count; r++)
            column[r] = all->y[r * m->n + a];
        gsl_sort(column, 1, all->count);
        for (size_t r = 1; r < all->count; r++)
            distinct += column[r] > column[r - 1];
        const double sd = (column[all->count * 5 / 6] - column[all->count / 6]) / 2;

        if (distinct < 20 || !(sd > 0))
            return dlf_fail(err, DLF_EINVAL,
                            "parameter %zu of this prior takes too few values to have a density; "
                            "give it a \"categorical\" prior, or put it in \"fixed\"",
                            a + 1);
        m->scale[a] = sd / 2;
        m->min[a] = find_edge(all->count, column, m->min[a], sd);
        for (size_t r = 0; r < all->count; r++)
            column[r] = -all->y[r * m->n + a];
        gsl_sort(column, 1, all->count);
        m->max[a] = -find_edge(all->count, column, -m->max[a], sd);
    }
    return DLF_OK;
}

/* A sample on a bound is moved just inside. */
static void stretch(const dlf_mixture *m, cloud *c)
{
    for (size_t k = 0; k < c->count * m->n; k++) {
        const size_t a = k % m->n;
        const double margin = 1e-6 * m->scale[a], x = c->y[k];

        c->y[k] = dlf_mixture_stretch(m, a,
                                      x <= m->min[a]   ? m->min[a] + margin
                                      : x >= m->max[a] ? m->max[a] - margin
                                                       : x,
                                      &(double){0});
    }
}

/* Sets f->levels[count] and f->shares[components][count]. Returns the mean log density. */
static double expect(fitter *f, const dlf_mixture *m, const cloud *c)
{
    const size_t n = f->n;
    double sum = 0;

    for (size_t k = 0; k < m->components; k++) {
        memcpy(f->factor, m->covariances + k * n * n, n * n * sizeof(double));
        if (dlf_cholesky(n, f->factor))
            return NAN;
        const double height = log(m->weights[k]) - dlf_cholesky_log_det(n, f->factor);

        for (size_t r = 0; r < c->count; r++)
            for (size_t a = 0; a < n; a++)
                f->work[r * n + a] = c->y[r * n + a] - m->means[k * n + a];
        dlf_lower_solve(n, f->factor, c->count, f->work);
        for (size_t r = 0; r < c->count; r++)
            f->shares[k * c->count + r] = height - dlf_dot(n, f->work + r * n, f->work + r * n) / 2;
    }
    for (size_t r = 0; r < c->count; r++) {
        const double top = gsl_stats_max(f->shares + r, c->count, m->components);
        double total = 0;

        for (size_t k = 0; k < m->components; k++)
            total += f->shares[k * c->count + r] =
                exp(fmax(f->shares[k * c->count + r] - top, -99));
        for (size_t k = 0; k < m->components; k++)
            f->shares[k * c->count + r] /= total;
        sum += f->levels[r] = top + log(total);
    }
    return sum / (double)c->count;
}

/* A little of the whole spread keeps a component from closing in on a few samples. */
static void maximise(fitter *f, dlf_mixture *m, const cloud *c)
{
    const size_t n = f->n;

    for (size_t k = 0; k < m->components; k++) {
        const double *shares = f->shares + k * c->count;
        double *covariance = m->covariances + k * n * n;

        m->weights[k] = gsl_stats_mean(shares, 1, c->count);
        dlf_moments(c->count, n, c->y, shares, m->means + k * n, covariance);
        const double ridge = fmin(pow((double)(n + 1) / (m->weights[k] * c->worth), 2) / 10, 1);

        for (size_t i = 0; i < n * n; i++)
            covariance[i] += ridge * f->spread[i];
    }
}

static void improve(fitter *f, dlf_mixture *m, const cloud *c)
{
    double before = -INFINITY;

    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const double level = expect(f, m, c);

        if (!(level > before + least_gain / 30))
            return;
        before = level;
        maximise(f, m, c);
    }
}

/* Each component starts at a sample that the earlier ones explain badly (as in k-means++). */
static void scatter(fitter *f, dlf_mixture *m, const cloud *c, size_t components)
{
    const size_t n = f->n;
    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, components);

    for (size_t k = 0; k < components; k++) {
        double *chances = f->levels;

        if (k)
            expect(f, m, c);
        const double top = k ? gsl_stats_max(chances, 1, c->count) : 0;

        for (size_t r = 0; r < c->count; r++)
            chances[r] = k ? top - chances[r] : 1;
        memcpy(m->means + k * n, c->y + dlf_choose(&rng, c->count, chances, 1) * n,
               n * sizeof(double));
        for (size_t i = 0; i < n * n; i++)
            m->covariances[k * n * n + i] = f->spread[i] / (double)(components * components);
        m->weights[k] = 1 / (double)components;
        m->components = k + 1;
    }
}

static void copy(dlf_mixture *to, const dlf_mixture *from)
{
    to->components = from->components;
    memcpy(to->weights, from->weights, sizeof to->weights);
    memcpy(to->means, from->means, from->components * from->n * sizeof(double));
    memcpy(to->covariances, from->covariances,
           from->components * from->n * from->n * sizeof(double));
}

/* Of Kolmogorov and Smirnov. Sorts both. */
static double largest_gap(size_t count, double *a, size_t other, double *b)
{
    double gap = 0;

    gsl_sort(a, 1, count);
    gsl_sort(b, 1, other);
    for (size_t i = 0, j = 0; i < count && j < other;) {
        ++*(a[i] < b[j] ? &i : &j);
        gap = fmax(gap, fabs((double)i / (double)count - (double)j / (double)other));
    }
    return gap;
}

/* Along each axis, along some directions between them, and in the log density, which is what shows
 * a curve or a hollow that was missed. */
static double measure_gap(fitter *f, const dlf_mixture *m, const cloud *held)
{
    const size_t n = f->n;
    dlf_rng rng = dlf_stream(0, DLF_FOR_MARGINAL, 0);
    const cloud drawn = {MOST_POINTS, dlf_matrix(&f->arena, MOST_POINTS, n), MOST_POINTS};
    double *own = dlf_vector(&f->arena, MOST_POINTS), direction[DLF_MOST_SAMPLED];
    double *factors = dlf_copy(&f->arena, m->components * n * n, m->covariances);

    if (f->arena.failed)
        return NAN;
    for (size_t k = 0; k < m->components; k++)
        dlf_cholesky(n, factors + k * n * n);
    for (double *y = drawn.y; y < drawn.y + drawn.count * n; y += n) {
        const size_t k = dlf_choose(&rng, m->components, m->weights, 1);

        dlf_normals(&rng, n, y);
        dlf_lower_multiply(n, factors + k * n * n, 1, y);
        for (size_t a = 0; a < n; a++)
            y[a] += m->means[k * n + a];
    }
    expect(f, m, &drawn);
    memcpy(own, f->levels, drawn.count * sizeof *own);
    expect(f, m, held);
    double gap = largest_gap(held->count, f->levels, drawn.count, own);

    for (size_t test = 0; test < n + DIRECTIONS; test++) {
        for (size_t a = 0; a < n; a++)
            direction[a] = test < n ? a == test : dlf_normal(&rng) / m->scale[a];
        dlf_gemv(held->count, n, held->y, direction, f->levels);
        dlf_gemv(drawn.count, n, drawn.y, direction, own);
        gap = fmax(gap, largest_gap(held->count, f->levels, drawn.count, own));
    }
    return gap;
}

static double choose_size(fitter *f, dlf_mixture *m, dlf_mixture *trial, const cloud *sides)
{
    static const size_t sizes[] = {1, 2, 3, 4, 6, 8, 12, 16, DLF_MOST_NORMALS};
    double single = NAN, best = -INFINITY;

    for (size_t k = 0, misses = 0; k < sizeof sizes / sizeof *sizes && misses < 3; k++) {
        if (k && sizes[k] * f->n * f->n > MOST_WORK)
            break;
        scatter(f, trial, &sides[TRAINING], sizes[k]);
        improve(f, trial, &sides[TRAINING]);
        const double level = expect(f, trial, &sides[HELD_OUT]);

        single = k ? single : level;
        misses = level > best + least_gain ? 0 : misses + 1;
        if (!misses) {
            best = level;
            copy(m, trial);
        }
    }
    return best - single;
}

static dlf_status fit(fitter *f, dlf_mixture *m, cloud *sides, dlf_mixture_quality *quality,
                      dlf_error *err)
{
    const size_t n = f->n, most = DLF_MOST_NORMALS;
    const double fewest = fmax(DLF_FEWEST_PRIOR_SAMPLES, 10 * (double)n);

    if (!(sides[ALL].worth >= fewest - 0.5 && sides[HELD_OUT].worth >= fewest / 10))
        return dlf_fail(err, DLF_EINVAL,
                        "within the bounds, and with their weights, the samples are worth only "
                        "%.0f; this prior needs %.0f",
                        fmax(sides[ALL].worth, 0), fewest);
    if (find_bounds(m, &sides[ALL], f->levels, err))
        return err->code;
    dlf_mixture trial = *m;

    trial.means = dlf_matrix(&f->arena, most, n);
    trial.covariances = dlf_matrix(&f->arena, most, n * n);
    if (f->arena.failed)
        return dlf_fail_memory(err);
    for (side s = TRAINING; s <= ALL; s++)
        stretch(m, &sides[s]);
    dlf_moments(sides[ALL].count, n, sides[ALL].y, NULL, f->mean, f->spread);
    quality->gain = choose_size(f, m, &trial, sides);
    if (!isfinite(quality->gain))
        return dlf_fail(err, DLF_EINVAL,
                        "one of these parameters is a linear function of the others, so they have "
                        "no joint density; leave it out");
    quality->count = (size_t)sides[HELD_OUT].worth;
    quality->gap = measure_gap(f, m, &sides[HELD_OUT]);
    quality->by_luck = 2.2 * sqrt(1 / sides[HELD_OUT].worth + 1.0 / MOST_POINTS);
    improve(f, m, &sides[ALL]);
    return f->arena.failed ? dlf_fail_memory(err) : DLF_OK;
}

dlf_status dlf_mixture_fit(dlf_mixture *m, dlf_arena *arena, size_t count, const double *x,
                           const double *weights, dlf_mixture_quality *quality, dlf_error *err)
{
    const size_t n = m->n;
    fitter f = {.n = n};
    cloud sides[ALL + 1];

    m->means = dlf_matrix(arena, DLF_MOST_NORMALS, n);
    m->covariances = dlf_matrix(arena, DLF_MOST_NORMALS, n * n);
    f.spread = dlf_matrix(&f.arena, n, n);
    f.factor = dlf_matrix(&f.arena, n, n);
    f.shares = dlf_matrix(&f.arena, DLF_MOST_NORMALS, MOST_POINTS);
    f.work = dlf_matrix(&f.arena, MOST_POINTS, n);
    f.levels = dlf_vector(&f.arena, MOST_POINTS);
    for (side s = TRAINING; s <= ALL; s++)
        sides[s] = take_side(&f.arena, n, count, x, weights, s);
    const dlf_status status =
        arena->failed || f.arena.failed ? dlf_fail_memory(err) : fit(&f, m, sides, quality, err);

    dlf_arena_free(&f.arena);
    return status;
}
