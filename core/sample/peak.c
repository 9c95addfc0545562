/* A pattern search from the best sample. It looks both ways along each column of the samples'
 * Cholesky factor, which follows ridges, and along each axis, which follows bounds and whole
 * numbers. It also tries the point that parabolas along those columns give. */
#include "core/sample/peak.h"

#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <math.h>
#include <string.h>

enum { MOST_SAMPLES = 1024, STARTS = 256, MOST_ITERATIONS = 30 };

static const double first_step = 0.5, last_step = 0.01; /* in sds */

typedef struct {
    const dlf_target *target;
    const dlf_space *space;
    double *work, *factor, *points, *levels;
    double x[DLF_MAX_PARAMETERS], level, sd[DLF_MAX_PARAMETERS];
} search;

/* First moves the point into the box. */
static double level_of(const search *s, double *x)
{
    const dlf_target *t = s->target;
    double low = 0, high = 0, log_likelihood = 0;

    for (size_t j = 0; j < t->n; j++) {
        t->bounds(t->context, j, &low, &high);
        x[j] = fmin(fmax(x[j], low + 1e-6 * s->sd[j]), high - 1e-6 * s->sd[j]);
    }
    double level = t->log_prior(t->context, x);

    if (!isfinite(level))
        return -INFINITY;
    t->log_likelihood(t->context, 1, x, &log_likelihood, s->work);
    for (size_t a = 0; a < s->space->n; a++)
        level -= s->space->prior->logarithmic[s->space->place[a]] ? x[a] : 0;
    return isnan(log_likelihood) ? -INFINITY : level + log_likelihood;
}

static bool take_best(search *s, size_t count)
{
    const size_t n = s->target->n;
    bool moved = false;

    for (size_t k = 0; k < count; k++)
        if (s->levels[k] > s->level + 1e-9) {
            s->level = s->levels[k];
            memcpy(s->x, s->points + k * n, n * sizeof(double));
            moved = true;
        }
    return moved;
}

static double least_step(const search *s, size_t j)
{
    return j < s->space->n && s->space->prior->discrete[s->space->place[j]];
}

/* Returns whether the step was long enough to gain what it should near a peak. */
static bool look_around(search *s, double step)
{
    const size_t n = s->target->n;
    const double before = s->level;
    double *vertex = s->points + 4 * n * n;

    memcpy(vertex, s->x, n * sizeof *vertex);
    for (size_t k = 0; k < 4 * n; k++) {
        const size_t j = (k < 2 * n ? k : k - 2 * n) / 2;
        const double sign = k % 2 ? -1 : 1;
        double *point = memcpy(s->points + k * n, s->x, n * sizeof *point);

        for (size_t i = j; k < 2 * n && i < n; i++)
            point[i] += sign * step * s->factor[i * n + j];
        if (k >= 2 * n)
            point[j] += sign * fmax(step * s->sd[j], least_step(s, j));
        s->levels[k] = level_of(s, point);
    }
    for (size_t j = 0; j < n; j++) {
        const double *ends = s->levels + 2 * j, bend = 2 * s->level - ends[0] - ends[1];
        const double move = step * (ends[0] - ends[1]) / (2 * bend);

        for (size_t i = j; bend > 0 && isfinite(move) && i < n; i++)
            vertex[i] += fmin(fmax(move, -2), 2) * s->factor[i * n + j];
    }
    s->levels[4 * n] = level_of(s, vertex);
    return take_best(s, 4 * n + 1) && s->level - before > step * step / 4;
}

bool dlf_find_peak(const dlf_target *target, const dlf_space *space, size_t count, const double *x,
                   double *best)
{
    const size_t n = target->n, starts = dlf_min(count, STARTS), room = dlf_max(starts, 4 * n + 1);
    DLF_SCRATCH(arena);
    search s = {target,
                space,
                dlf_vector(&arena, target->work_len),
                dlf_matrix(&arena, n, n),
                dlf_matrix(&arena, room, n),
                dlf_vector(&arena, room),
                .level = -INFINITY};
    double step = first_step;

    if (arena.failed)
        return false;
    dlf_moments(dlf_min(count, MOST_SAMPLES), n, x, NULL, s.x, s.factor);
    for (size_t j = 0; j < n; j++)
        s.sd[j] = sqrt(s.factor[j * n + j]);
    if (dlf_cholesky(n, s.factor))
        memset(s.factor, 0, n * n * sizeof(double));
    memcpy(s.x, x, n * sizeof *x);
    for (size_t k = 0; k < starts; k++)
        s.levels[k] = level_of(&s, memcpy(s.points + k * n, x + k * n, n * sizeof *x));
    take_best(&s, starts);
    for (int iteration = 0; iteration < MOST_ITERATIONS && step > last_step; iteration++)
        step /= look_around(&s, step) ? 1 : 3;
    for (size_t a = 0; a < space->n; a++)
        best[a] = dlf_prior_value(space->prior, space->place[a], s.x[a]);
    return true;
}
