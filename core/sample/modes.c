/* Single-linkage clustering with a hill-valley test (Ursem 1999): pairs of points are joined, the
 * nearest first, unless the likelihood dips halfway between them. So a curved ridge is one mode. */
#include "core/sample/modes.h"

#include "core/base/sizes.h"
#include "core/base/tuning.h"
#include "core/math/affine.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <stdlib.h>

typedef struct {
    double distance;
    uint32_t a, b;
} pair;

typedef struct {
    const dlf_target *target;
    size_t count;
    const double *x, *levels;
    double floor;    /* nearly every point lies above it */
    size_t *mode;    /* [count]: one point of each mode stands for it */
    size_t *valleys; /* [count]: how many each mode has met since it last grew */
    double *work;
} clustering;

static int nearer(const void *first, const void *second)
{
    const pair *p = first, *q = second;

    return p->distance != q->distance ? (p->distance > q->distance ? 1 : -1)
           : p->a != q->a             ? (p->a > q->a ? 1 : -1)
                                      : (p->b > q->b) - (p->b < q->b);
}

/* All of them, by their distance in units of the covariance. NULL if that is not finite, or if the
 * arena fails. */
static const pair *sort_pairs(const clustering *c, const double *covariance, dlf_arena *arena)
{
    const size_t n = c->target->n;
    double *root = dlf_copy(arena, n * n, covariance), *z = dlf_copy(arena, c->count * n, c->x);
    pair *pairs = DLF_NEW(arena, pair, c->count * (c->count - 1) / 2), *next = pairs;

    if (arena->failed || !dlf_regular_factor(n, root))
        return NULL;
    dlf_lower_solve(n, root, c->count, z);
    for (uint32_t a = 0; a < c->count; a++)
        for (uint32_t b = 0; b < a; b++, next++) {
            *next = (pair){0, a, b};
            for (size_t i = 0; i < n; i++)
                next->distance += pow(z[a * n + i] - z[b * n + i], 2);
            next->distance = fmin(next->distance, INFINITY);
        }
    qsort(pairs, (size_t)(next - pairs), sizeof *pairs, nearer);
    return pairs;
}

static bool valley_parts(const clustering *c, const pair *p)
{
    const size_t n = c->target->n;
    double halfway[DLF_MAX_PARAMETERS], level = 0;

    for (size_t i = 0; i < n; i++)
        halfway[i] = (c->x[p->a * n + i] + c->x[p->b * n + i]) / 2;
    c->target->log_likelihood(c->target->context, 1, halfway, &level, c->work);
    return level < fmin(c->floor, fmin(c->levels[p->a], c->levels[p->b]));
}

/* Returns how many modes there are. A likelihood with twice as many valleys as there are points is
 * only rough, and counts as one mode. */
static size_t join(clustering *c, const pair *pairs)
{
    const pair *end = pairs + c->count * (c->count - 1) / 2;
    size_t modes = c->count, found = 0;

    for (size_t r = 0; r < c->count; r++)
        c->mode[r] = r;
    for (const pair *p = pairs; p < end && modes > 1; p++) {
        const size_t a = c->mode[p->a], b = c->mode[p->b];

        if (a == b || dlf_min(c->valleys[a], c->valleys[b]) >= DLF_VALLEYS_ABOUT_A_MODE)
            continue;
        if (valley_parts(c, p)) {
            c->valleys[a]++;
            c->valleys[b]++;
            if (++found == 2 * c->count)
                return 1;
            continue;
        }
        for (size_t r = 0; r < c->count; r++)
            c->mode[r] = c->mode[r] == b ? a : c->mode[r];
        c->valleys[a] = 0;
        modes--;
    }
    return modes;
}

static bool pool(const clustering *c, size_t modes, double *covariance, dlf_arena *arena)
{
    const size_t n = c->target->n;
    double mean[DLF_MAX_PARAMETERS], *centred = dlf_copy(arena, c->count * n, c->x);
    size_t *members = DLF_NEW(arena, size_t, c->count);

    if (arena->failed)
        return false;
    for (size_t m = 0; m < c->count; m++) {
        size_t size = 0;

        for (size_t r = 0; r < c->count; r++)
            if (c->mode[r] == m)
                members[size++] = r;
        if (size)
            dlf_centre_rows(size, members, n, centred);
    }
    dlf_moments(c->count, n, centred, NULL, mean, covariance);
    for (size_t k = 0; k < n * n; k++)
        covariance[k] *= (double)c->count / (double)(c->count - modes);
    return true;
}

bool dlf_within_modes(const dlf_target *target, size_t count, const double *x, double *covariance)
{
    DLF_SCRATCH(arena);
    clustering c = {target,
                    count,
                    x,
                    dlf_target_levels(target, count, x, &arena),
                    .mode = DLF_NEW(&arena, size_t, count),
                    DLF_NEW(&arena, size_t, count),
                    dlf_vector(&arena, target->work_len)};
    double *sorted = arena.failed ? NULL : dlf_copy(&arena, count, c.levels);
    const pair *pairs = sorted ? sort_pairs(&c, covariance, &arena) : NULL;

    if (!pairs)
        return !arena.failed;
    gsl_sort(sorted, 1, count);
    c.floor = sorted[(size_t)(dlf_share_below_valleys * (double)count)];
    const size_t modes = join(&c, pairs);

    /* Too many would leave too little to measure a spread by. */
    return modes == 1 || count < 2 * (modes + target->n) || pool(&c, modes, covariance, &arena);
}
