#include "core/density/likelihood.h"

#include "core/math/circle.h"
#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/vector.h"

#include <math.h>
#include <string.h>

enum { BATCH = DLF_LIKELIHOOD_BATCH };

void dlf_likelihood_free(dlf_likelihood *likelihood)
{
    while (likelihood) {
        dlf_likelihood *next = likelihood->truncation.likelihood;

        dlf_arena_free(&likelihood->arena);
        likelihood = next;
    }
}

size_t dlf_likelihood_members(const dlf_likelihood *likelihood)
{
    size_t most = likelihood->validity.members;

    for (size_t k = 0; k < likelihood->n_families; k++)
        most = dlf_max(most, likelihood->family[k].members);
    return most;
}

static void keep_member(dlf_family *family, size_t member)
{
    if (!family->members)
        return;
    family->weights += member % family->members * family->type->n_weights(&family->shape);
    family->members = 1;
}

dlf_likelihood dlf_likelihood_member(const dlf_likelihood *likelihood, size_t member)
{
    dlf_likelihood view = *likelihood;

    for (size_t k = 0; k < view.n_families; k++)
        keep_member(&view.family[k], member);
    keep_member(&view.validity, member);
    return view;
}

dlf_likelihood dlf_likelihood_without(const dlf_likelihood *likelihood, size_t row)
{
    dlf_likelihood view = dlf_likelihood_member(likelihood, row);

    view.transform = (dlf_asinh){0};
    return view;
}

void dlf_likelihood_inputs(const dlf_likelihood *likelihood, size_t count, const double *theta,
                           double *inputs)
{
    const size_t n = likelihood->n_theta;

    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < n; j++)
            inputs[r * n + j] =
                likelihood->logarithmic[j] ? log(theta[r * n + j])
                : likelihood->period[j]
                    ? dlf_wrap_about(theta[r * n + j], likelihood->centre[j], likelihood->period[j])
                    : dlf_tame(likelihood->taming + j, theta[r * n + j]);
}

void dlf_likelihood_place(const dlf_likelihood *likelihood, size_t count, const double *theta,
                          double *whitened, double *confined)
{
    dlf_likelihood_inputs(likelihood, count, theta, whitened);
    dlf_affine_apply(&likelihood->trend.input, count, whitened, whitened);
    dlf_trend_confine(&likelihood->trend, count, whitened, confined);
}

/* The scratch, in the order in which it lies. */
typedef struct {
    double *x, *confined, *transformed, *y, *mean; /* [BATCH][n] */
    double *features;
    double *terms; /* [one for each density that is summed][count] */
    float *network_x, *network_y, *log_q, *network_work;
} workspace;

static size_t most_terms(const dlf_likelihood *q)
{
    return dlf_max(1 + q->n_families, dlf_likelihood_members(q));
}

static size_t family_work_len(const dlf_family *family)
{
    return family->members ? family->type->work_len(&family->shape, BATCH) : 0;
}

static size_t own_work_len(const dlf_likelihood *q)
{
    const size_t n = q->n_theta + q->n_summaries;
    size_t floats = family_work_len(&q->validity);

    for (size_t k = 0; k < q->n_families; k++)
        floats = dlf_max(floats, family_work_len(&q->family[k]));
    floats += (n + 2) * BATCH;
    return (3 * n + q->trend.polynomial.n_terms + most_terms(q)) * BATCH + floats / 2 + 1;
}

size_t dlf_likelihood_work_len(const dlf_likelihood *likelihood)
{
    size_t most = 0;

    for (const dlf_likelihood *q = likelihood; q; q = q->truncation.likelihood)
        most = dlf_max(most, own_work_len(q));
    return most;
}

static workspace lay_out(const dlf_likelihood *q, double *work)
{
    workspace w = {.x = work};

    w.confined = w.x + q->n_theta * BATCH;
    w.transformed = w.confined + q->n_theta * BATCH;
    w.y = w.transformed + q->n_summaries * BATCH;
    w.mean = w.y + q->n_summaries * BATCH;
    w.features = w.mean + q->n_summaries * BATCH;
    w.terms = w.features + q->trend.polynomial.n_terms * BATCH;
    w.network_x = (float *)(w.terms + most_terms(q) * BATCH);
    w.network_y = w.network_x + q->n_theta * BATCH;
    w.log_q = w.network_y + (q->n_summaries + 1) * BATCH;
    w.network_work = w.log_q + BATCH;
    return w;
}

/* Transposes in[count][n] into a padded batch, cut to a size whose square a float can hold. */
static size_t to_batch(size_t count, size_t n, const double *in, float *out)
{
    const size_t width = dlf_pieces(count, DLF_LANES) * DLF_LANES;
    const double largest = 1e10;

    for (size_t j = 0; j < n; j++)
        for (size_t b = 0; b < width; b++) {
            const double value = b < count ? in[b * n + j] : 0;

            out[j * width + b] = (float)(fabs(value) < largest ? value : copysign(largest, value));
        }
    return width;
}

static void sum_terms(const workspace *w, size_t rows, size_t count, double *out)
{
    if (rows == 1)
        memcpy(out, w->terms, count * sizeof *out);
    else
        dlf_softmax(rows, count, w->terms, out);
}

/* out[count] = the log of the members' mean density of y given x, plus `offset`. Overwrites y. */
static void evaluate_family(const dlf_family *family, const workspace *w, size_t count,
                            const double *x, double *y, double offset, double *out)
{
    const size_t width = to_batch(count, family->shape.n_x, x, w->network_x);
    const size_t n_weights = family->type->n_weights(&family->shape);
    const dlf_batch batch = {width, w->network_x, w->network_y, NULL};
    double log_jacobian[BATCH], *terms = w->terms;

    dlf_asinh_apply(&family->transform, count, y, log_jacobian);
    to_batch(count, family->shape.n_y, y, w->network_y);
    offset -= log((double)family->members);
    for (size_t member = 0; member < family->members; member++, terms += count) {
        family->type->evaluate(&family->shape, family->weights + member * n_weights, &batch,
                               w->log_q, NULL, w->network_work);
        for (size_t b = 0; b < count; b++)
            terms[b] = isnan(w->log_q[b]) ? -INFINITY : w->log_q[b] + log_jacobian[b] + offset;
    }
    sum_terms(w, family->members, count, out);
}

static void map_summaries(const dlf_affine *map, size_t count, const double *summaries,
                          size_t stride, double *out)
{
    for (size_t r = 0; r < count; r++)
        if (r == 0 || stride)
            dlf_affine_apply(map, 1, summaries + r * stride, out + r * map->n);
        else
            memcpy(out + r * map->n, out, map->n * sizeof *out);
}

/* Leaves the residuals in w->mean. */
static void evaluate_trend(const dlf_likelihood *q, const workspace *w, size_t count, double *out)
{
    const size_t n = q->n_summaries;
    const double offset = q->trend.output.log_det - (double)n * DLF_LOG_2PI / 2;

    dlf_trend_mean(&q->trend, count, w->x, w->confined, w->mean, w->features);
    for (size_t k = 0; k < count * n; k++)
        w->mean[k] = w->y[k] - w->mean[k];
    for (size_t r = 0; r < count; r++)
        out[r] = offset - dlf_dot(n, w->mean + r * n, w->mean + r * n) / 2;
}

/* A tanh network levels off outside its rows. Over a wide prior, that floor could outweigh the
 * peak, so the density falls away from the covered region as a unit normal would. */
static void evaluate_direct(const dlf_likelihood *q, const dlf_family *family, const workspace *w,
                            size_t count, double *out)
{
    const size_t n = q->n_theta;

    evaluate_family(family, w, count, q->fade ? w->confined : w->x, w->y, q->direct_output.log_det,
                    out);
    for (size_t k = 0; q->fade && k < count * n; k++)
        out[k / n] -= (w->x[k] - w->confined[k]) * (w->x[k] - w->confined[k]) / 2;
}

static void mix(const dlf_likelihood *q, const workspace *w, size_t count, const double *parts,
                double *out)
{
    size_t rows = 0;

    for (size_t k = 0; k <= q->n_families; k++) {
        if (!(q->weight[k] > 0))
            continue;
        const double log_weight = log(q->weight[k]);

        for (size_t r = 0; r < count; r++)
            w->terms[rows * count + r] = parts[k * count + r] + log_weight;
        rows++;
    }
    sum_terms(w, rows, count, out);
}

static void log_density(const dlf_likelihood *q, const workspace *w, size_t count,
                        const double *theta, const double *summaries, size_t stride, double *parts,
                        double *out)
{
    const size_t distinct = stride ? count : 1;
    double log_jacobian[BATCH];

    memcpy(w->transformed, summaries, distinct * q->n_summaries * sizeof(double));
    dlf_asinh_apply(&q->transform, distinct, w->transformed, log_jacobian);
    dlf_likelihood_place(q, count, theta, w->x, w->confined);
    map_summaries(&q->trend.output, count, w->transformed, stride, w->y);
    evaluate_trend(q, w, count, parts);
    for (size_t k = 0; k < q->n_families; k++) {
        const dlf_family *family = &q->family[k];
        double *own = parts + (1 + k) * count;

        if (!family->members) {
            for (size_t r = 0; r < count; r++)
                own[r] = -INFINITY;
        } else if (family->direct) {
            map_summaries(&q->direct_output, count, w->transformed, stride, w->y);
            evaluate_direct(q, family, w, count, own);
        } else {
            memcpy(w->y, w->mean, count * q->n_summaries * sizeof *w->y);
            evaluate_family(family, w, count, w->confined, w->y, q->trend.output.log_det, own);
        }
    }
    for (size_t k = 0; k <= q->n_families; k++)
        for (size_t r = 0; r < count; r++)
            parts[k * count + r] += log_jacobian[stride ? r : 0];
    mix(q, w, count, parts, out);
}

void dlf_likelihood_log_density(const dlf_likelihood *likelihood, size_t count, const double *theta,
                                const double *summaries, size_t stride, double *out, double *work)
{
    const workspace w = lay_out(likelihood, work);
    double parts[(1 + DLF_MOST_FAMILIES) * BATCH];

    memset(out, 0, count * sizeof *out);
    for (size_t first = 0; likelihood->n_summaries && first < count; first += BATCH)
        log_density(likelihood, &w, dlf_min(BATCH, count - first),
                    theta + first * likelihood->n_theta, summaries + first * stride, stride, parts,
                    out + first);
}

void dlf_likelihood_parts(const dlf_likelihood *likelihood, size_t count, const double *theta,
                          const double *summaries, double *parts, double *out, double *work)
{
    const workspace w = lay_out(likelihood, work);

    log_density(likelihood, &w, count, theta, summaries, 0, parts, out);
}

static void add_pooled(const dlf_likelihood *q, const workspace *w, size_t count,
                       const double *theta, const double *observed, double *out)
{
    double parts[(1 + DLF_MOST_FAMILIES) * BATCH], mixture[BATCH];

    log_density(q, w, count, theta, observed, 0, parts, mixture);
    for (size_t r = 0; r < count; r++)
        out[r] += mixture[r];
    for (size_t k = 0; k <= q->n_families; k++)
        for (size_t r = 0; q->pool[k] > 0 && r < count; r++)
            out[r] += q->pool[k] * dlf_pool_offset(parts[k * count + r], mixture[r]);
    for (size_t r = 0; r < count; r++)
        out[r] /= 1 + q->caution;
}

static void add_validity(const dlf_likelihood *q, const workspace *w, size_t count,
                         const double *theta, double *out)
{
    double valid[BATCH];

    for (size_t r = 0; r < count; r++)
        valid[r] = 1;
    dlf_likelihood_inputs(q, count, theta, w->x);
    dlf_affine_apply(&q->validity_input, count, w->x, w->x);
    evaluate_family(&q->validity, w, count, w->x, valid, 0, valid);
    for (size_t r = 0; r < count; r++)
        out[r] += valid[r];
}

static void evaluate_own(const dlf_likelihood *q, size_t count, const double *theta,
                         const double *observed, double *out, double *work)
{
    const workspace w = lay_out(q, work);

    memset(out, 0, count * sizeof *out);
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t rows = dlf_min(BATCH, count - first);

        if (q->n_summaries)
            add_pooled(q, &w, rows, theta + first * q->n_theta, observed, out + first);
        if (q->validity.members)
            add_validity(q, &w, rows, theta + first * q->n_theta, out + first);
    }
    for (size_t r = 0; r < count; r++)
        if (!isfinite(out[r]))
            out[r] = -INFINITY;
}

/* Each truncating likelihood is truncated in turn, so the shortfalls add up from the oldest. */
static void add_shortfall(const dlf_likelihood *likelihood, size_t count, const double *theta,
                          double *out, double *work)
{
    double shortfall[BATCH] = {0}, level[BATCH];

    for (const dlf_likelihood *done = NULL; done != likelihood;) {
        const dlf_likelihood *q = likelihood;

        while (q->truncation.likelihood != done)
            q = q->truncation.likelihood;
        if (done)
            evaluate_own(done, count, theta, q->truncation.observed, level, work);
        for (size_t r = 0; done && r < count; r++)
            shortfall[r] = fmin(level[r] + shortfall[r] - q->truncation.floor, 0);
        done = q;
    }
    for (size_t r = 0; r < count; r++)
        out[r] += shortfall[r];
}

void dlf_likelihood_evaluate(const dlf_likelihood *likelihood, size_t count, const double *theta,
                             const double *observed, double *out, double *work)
{
    evaluate_own(likelihood, count, theta, observed, out, work);
    for (size_t first = 0; likelihood->truncation.likelihood && first < count; first += BATCH)
        add_shortfall(likelihood, dlf_min(BATCH, count - first),
                      theta + first * likelihood->n_theta, out + first, work);
}

/* Overwrites the rows that chose this family: in the units of the trend's output, as they came. */
static bool draw_family(const dlf_likelihood *q, size_t index, const workspace *w, size_t count,
                        const size_t *chosen, dlf_rng *rng, double *out)
{
    const dlf_family *family = &q->family[index];
    const size_t n = q->n_summaries, width = to_batch(count, q->n_theta, w->confined, w->network_x);

    family->type->draw(&family->shape, family->weights, width, w->network_x, rng, w->network_y,
                       w->network_work);
    for (size_t k = 0; k < count * n; k++)
        w->y[k] = w->network_y[k % n * width + k / n];
    dlf_asinh_undo(&family->transform, count, w->y);
    if (family->direct && !dlf_affine_undo(&q->direct_output, count, w->y))
        return false;
    if (family->direct)
        dlf_affine_apply(&q->trend.output, count, w->y, w->y);
    for (size_t k = 0; k < count * n; k++)
        if (chosen[k / n] == 1 + index)
            out[k] = w->y[k] + (family->direct ? 0 : w->mean[k]);
    return true;
}

bool dlf_likelihood_draw(const dlf_likelihood *likelihood, size_t count, const double *theta,
                         dlf_rng *rng, double *transformed)
{
    const dlf_likelihood *q = likelihood;
    const size_t n = q->n_summaries;
    DLF_SCRATCH(arena);
    double *work = dlf_vector(&arena, own_work_len(q));
    bool ok = work != NULL;

    for (size_t first = 0; ok && first < count; first += BATCH) {
        const workspace w = lay_out(q, work);
        const size_t rows = dlf_min(BATCH, count - first);
        size_t chosen[BATCH];
        double *out = transformed + first * n;

        dlf_likelihood_place(q, rows, theta + first * q->n_theta, w.x, w.confined);
        dlf_trend_mean(&q->trend, rows, w.x, w.confined, w.mean, w.features);
        for (size_t r = 0; r < rows; r++)
            chosen[r] = dlf_choose(rng, 1 + q->n_families, q->weight, 1);
        for (size_t k = 0; k < rows * n; k++)
            out[k] = w.mean[k] + dlf_normal(rng);
        for (size_t k = 0; ok && k < q->n_families; k++)
            ok = !(q->weight[1 + k] > 0) || draw_family(q, k, &w, rows, chosen, rng, out);
    }
    return ok && dlf_affine_undo(&q->trend.output, count, transformed);
}
