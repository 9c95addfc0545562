#include "core/density/draws.h"

#include "core/math/linalg.h"
#include "core/math/vector.h"

#include <string.h>

enum { BATCH = DLF_LIKELIHOOD_BATCH };

typedef struct {
    dlf_arena *arena;
    const dlf_likelihood *q;
    double x[DLF_MAX_SUMMARIES], confined[DLF_MAX_SUMMARIES], mean[DLF_MAX_SUMMARIES];
    double *features;
    dlf_rng *rng;
} point;

static bool draw_plain(const point *p, size_t count, double *y)
{
    const dlf_trend *trend = &p->q->trend;
    const size_t k = p->q->n_summaries, draws = trend->n_errors;
    double *errors = dlf_matrix(p->arena, k, draws + 1);

    if (!errors)
        return false;
    dlf_gemv(k * draws, trend->polynomial.n_terms, trend->errors, p->features, errors);
    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < k; j++)
            y[r * k + j] = p->mean[j] + dlf_normal(p->rng) +
                           (draws ? (r % 2 ? -1 : 1) * errors[j * draws + r / 2 % draws] : 0);
    return dlf_affine_undo(&trend->output, count, y);
}

static bool draw_family(const point *p, const dlf_family *family, size_t count, double *y)
{
    const size_t n = p->q->n_theta, k = p->q->n_summaries;
    const dlf_network_type *type = family->type;
    const size_t width = type->draw_at ? DLF_LANES : BATCH, size = type->n_weights(&family->shape);
    float *x = DLF_NEW(p->arena, float, n *width), *batch = DLF_NEW(p->arena, float, k *BATCH);
    float *work = DLF_NEW(p->arena, float, type->work_len(&family->shape, width));

    if (p->arena->failed)
        return false;
    for (size_t j = 0; j < n * width; j++)
        x[j] = (float)p->confined[j / width];
    const size_t start = dlf_below(p->rng, family->members);

    for (size_t m = 0; m < family->members; m++) {
        const float *weights = family->weights + (start + m) % family->members * size;
        const size_t end = count * (m + 1) / family->members;
        size_t r = count * m / family->members;

        if (type->draw_at && r < end)
            type->draw_at(&family->shape, weights, x, end - r, p->rng, y + r * k, work);
        for (; !type->draw_at && r < end; r += BATCH) {
            type->draw(&family->shape, weights, BATCH, x, p->rng, batch, work);
            for (size_t j = 0; j < dlf_min(BATCH, end - r) * k; j++)
                y[r * k + j] = batch[j % k * BATCH + j / k];
        }
    }
    dlf_asinh_undo(&family->transform, count, y);
    for (size_t r = 0; !family->direct && r < count; r++)
        for (size_t j = 0; j < k; j++)
            y[r * k + j] += p->mean[j];
    return dlf_affine_undo(family->direct ? &p->q->direct_output : &p->q->trend.output, count, y);
}

bool dlf_density_draw_at(const dlf_likelihood *q, const double *x, size_t count, dlf_rng *rng,
                         double *out)
{
    const size_t k = q->n_summaries;
    DLF_SCRATCH(arena);
    point p = {&arena, q, .features = dlf_vector(&arena, q->trend.polynomial.n_terms), rng};
    double *y = dlf_matrix(&arena, count, k), *next = y;
    size_t counts[1 + DLF_MOST_FAMILIES] = {0};

    if (arena.failed)
        return false;
    dlf_likelihood_place(q, 1, x, p.x, p.confined);
    dlf_trend_mean(&q->trend, 1, p.x, p.confined, p.mean, p.features);
    for (size_t r = 0; r < count; r++)
        counts[dlf_choose(rng, 1 + q->n_families, q->weight, 1)]++;
    for (size_t f = 0; f <= q->n_families; next += counts[f++] * k)
        if (counts[f] && !(f ? draw_family(&p, &q->family[f - 1], counts[f], next)
                             : draw_plain(&p, counts[f], next)))
            return false;
    /* Shuffled, so that any stretch of them is a fair sample. */
    for (size_t r = 0; r < count; r++) {
        double *place = out + dlf_below(rng, r + 1) * k;

        for (size_t j = 0; j < k; j++) {
            out[r * k + j] = place[j];
            place[j] = y[r * k + j];
        }
    }
    return true;
}
