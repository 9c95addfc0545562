/* Each row is ranked among replicates drawn at its own theta: in each whitened summary, and in its
 * density. If the fit is right those ranks are uniform, whatever theta is. Neyman's smooth test
 * looks for a wrong centre, width, skew or tail; and for a centre or width that drifts with theta.
 */
#include "core/check/goodness.h"

#include "core/base/tuning.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/tail.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { RANKS = 16, SHAPES = 4, DRIFTING_SHAPES = 2, FEWEST_ROWS = 20 };

typedef struct {
    const dlf_likelihood *likelihood;
    const dlf_nearby *nearby;
    uint64_t seed;
    size_t *ranks; /* [rows][n_summaries + 1] */
    atomic_bool failed;
} ranking;

static void rank_row(void *context, size_t i)
{
    ranking *job = context;
    DLF_SCRATCH(arena);
    const size_t row = job->nearby->rows[i];
    const dlf_likelihood q = dlf_likelihood_without(job->likelihood, row);
    const size_t n = q.n_theta, k = q.n_summaries;
    dlf_rng rng = dlf_stream(job->seed, DLF_FOR_REPLICATES, row);
    double *theta = dlf_matrix(&arena, RANKS, n), *y = dlf_matrix(&arena, RANKS, k);
    double *work = dlf_vector(&arena, dlf_likelihood_work_len(&q)), log_density[RANKS];
    size_t *ranks = job->ranks + i * (k + 1);

    for (size_t r = 0; theta && r < RANKS; r++)
        memcpy(theta + r * n, q.held_out.theta + row * n, n * sizeof *theta);
    if (arena.failed || !dlf_likelihood_draw(&q, RANKS, theta, &rng, y)) {
        job->failed = true;
        return;
    }
    memcpy(y, q.held_out.summaries + row * k, k * sizeof *y);
    dlf_likelihood_log_density(&q, RANKS, theta, y, k, log_density, work);
    dlf_affine_apply(&q.trend.output, RANKS, y, y);
    for (size_t r = 1; r < RANKS; r++) {
        for (size_t j = 0; j < k; j++)
            ranks[j] += y[r * k + j] < y[j];
        ranks[k] += log_density[r] < log_density[0];
    }
}

/* Polynomials of the rank, with mean 0 and variance 1 if it is uniform. Row 0 is the constant. */
static void make_shapes(double shapes[SHAPES + 1][RANKS])
{
    for (size_t degree = 0; degree <= SHAPES; degree++) {
        double *shape = shapes[degree];

        for (size_t r = 0; r < RANKS; r++)
            shape[r] = pow((double)r - (RANKS - 1) / 2.0, (double)degree);
        for (size_t lower = 0; lower < degree; lower++) {
            const double share = dlf_dot(RANKS, shape, shapes[lower]) / RANKS;

            for (size_t r = 0; r < RANKS; r++)
                shape[r] -= share * shapes[lower][r];
        }
        const double size = sqrt(dlf_dot(RANKS, shape, shape) / RANKS);

        for (size_t r = 0; r < RANKS; r++)
            shape[r] /= size;
    }
}

/* drifts[n_theta + 2][rows]: 1, each whitened input, and the place in the list, which runs outwards
 * from the posterior. All but the first have a mean of 0. */
static void make_drifts(const dlf_likelihood *q, const dlf_nearby *nearby, double *drifts)
{
    const size_t count = nearby->count, n = q->n_theta;
    double x[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES];

    for (size_t i = 0; i < count; i++) {
        dlf_likelihood_place(q, 1, q->held_out.theta + nearby->rows[i] * n, x, confined);
        drifts[i] = 1;
        for (size_t a = 0; a <= n; a++)
            drifts[(1 + a) * count + i] = a < n ? x[a] : (double)i;
    }
    for (double *drift = drifts + count; drift < drifts + (n + 2) * count; drift += count) {
        double mean = 0, variance = 0;

        dlf_moments(count, 1, drift, NULL, &mean, &variance);
        for (size_t i = 0; i < count; i++)
            drift[i] -= mean;
    }
}

/* The chance that the worst of so many components would be as large. */
static double smooth_test(size_t count, size_t columns, const size_t *ranks, size_t n_drifts,
                          const double *drifts)
{
    double shapes[SHAPES + 1][RANKS], worst = 0, tests = 0;

    make_shapes(shapes);
    for (size_t j = 0; j < columns; j++)
        for (size_t degree = 1; degree <= SHAPES; degree++)
            for (size_t a = 0; a < (degree <= DRIFTING_SHAPES ? n_drifts : 1); a++, tests++) {
                const double *drift = drifts + a * count;
                double sum = 0;

                for (size_t i = 0; i < count; i++)
                    sum += drift[i] * shapes[degree][ranks[i * columns + j]];
                worst = fmax(worst, fabs(sum) / sqrt(dlf_dot(count, drift, drift)));
            }
    return dlf_least_of(erfc(worst / M_SQRT2), tests);
}

bool dlf_test_fit(const dlf_likelihood *likelihood, const dlf_nearby *nearby, uint64_t seed,
                  dlf_executor *executor, double *p_value)
{
    const size_t count = nearby->count, columns = likelihood->n_summaries + 1;
    const size_t n_drifts = likelihood->n_theta + 2;
    DLF_SCRATCH(arena);
    ranking job = {likelihood, nearby, seed, DLF_NEW(&arena, size_t, count * columns), false};
    double *drifts = dlf_matrix(&arena, n_drifts, count);

    *p_value = NAN;
    job.failed = arena.failed;
    if (!job.failed && count >= FEWEST_ROWS) {
        dlf_parallel_for(executor, count, rank_row, &job);
        make_drifts(likelihood, nearby, drifts);
        *p_value = smooth_test(count, columns, job.ranks, n_drifts, drifts);
    }
    return !job.failed;
}

bool dlf_find_neighbours(const dlf_likelihood *density, const double *inputs, dlf_arena *arena,
                         dlf_nearby *out)
{
    const dlf_held_out *held = &density->held_out;
    const size_t n = density->n_theta;
    const size_t count =
        dlf_min(held->count, dlf_clamp(held->count / 8, DLF_FEWEST_NEARBY, DLF_MOST_NEARBY));
    double *distances = dlf_vector(arena, held->count);

    *out = (dlf_nearby){count, DLF_NEW(arena, size_t, count), NULL};
    if (arena->failed)
        return false;
    for (size_t k = 0; k < held->count * n; k++)
        distances[k / n] += pow(held->theta[k] - inputs[k % n], 2);
    gsl_sort_smallest_index(out->rows, count, distances, 1, held->count);
    return true;
}

bool dlf_find_nearby(const dlf_likelihood *likelihood, const double *observed, dlf_arena *arena,
                     dlf_nearby *out)
{
    const dlf_likelihood *q = likelihood;
    const dlf_held_out *held = &q->held_out;
    const size_t count =
        dlf_min(held->count, dlf_clamp(held->count / 2, DLF_FEWEST_NEARBY, DLF_MOST_NEARBY));
    double *level = dlf_vector(arena, held->count);
    double *work = dlf_vector(arena, dlf_likelihood_work_len(q));

    *out = (dlf_nearby){count, DLF_NEW(arena, size_t, count), dlf_vector(arena, count)};
    if (arena->failed)
        return false;
    dlf_likelihood_evaluate(q, held->count, held->theta, observed, level, work);
    gsl_sort_largest_index(out->rows, count, level, 1, held->count);
    for (size_t i = 0; i < count; i++) {
        const size_t r = out->rows[i];
        const dlf_likelihood view = dlf_likelihood_without(q, r);

        dlf_likelihood_log_density(&view, 1, held->theta + r * q->n_theta,
                                   held->summaries + r * q->n_summaries, 0, out->log_density + i,
                                   work);
    }
    return true;
}

bool dlf_test_summaries(const dlf_likelihood *likelihood, const dlf_nearby *nearby,
                        const double *observed, size_t count, const double *theta, double *p_value)
{
    dlf_likelihood q = *likelihood;
    double transformed[DLF_MAX_SUMMARIES], log_jacobian = 0;
    DLF_SCRATCH(arena);
    double *surprises = dlf_vector(&arena, nearby->count), *log_density = dlf_vector(&arena, count);
    double *work = dlf_vector(&arena, dlf_likelihood_work_len(&q));
    const bool ok = !arena.failed;

    memcpy(transformed, observed, q.n_summaries * sizeof *transformed);
    dlf_asinh_apply(&q.transform, 1, transformed, &log_jacobian);
    q.transform = (dlf_asinh){0};
    *p_value = 0;
    if (ok) {
        for (size_t i = 0; i < nearby->count; i++)
            surprises[i] = -nearby->log_density[i];
        gsl_sort(surprises, 1, nearby->count);
        dlf_likelihood_log_density(&q, count, theta, transformed, 0, log_density, work);
        for (size_t s = 0; s < count; s++)
            *p_value += dlf_tail_chance(nearby->count, surprises, -log_density[s]) / (double)count;
    }
    return ok;
}
