#include "core/density/likelihood.h"

#include "core/math/linalg.h"
#include "core/math/moments.h"
#include "core/math/vector.h"

#include <math.h>
#include <string.h>

enum { BATCH = DLF_LIKELIHOOD_BATCH };

/* Checkpoints store a network's place in this table: append. */
static const dlf_network_type *const network_types[] = {&dlf_mixture_network,
                                                        &dlf_classifier_network, &dlf_flow_network};

void dlf_likelihood_free(dlf_likelihood *likelihood)
{
    while (likelihood) {
        dlf_likelihood *next = likelihood->envelope.likelihood;

        dlf_arena_free(&likelihood->arena);
        likelihood = next;
    }
}

void dlf_likelihood_inputs(const dlf_likelihood *likelihood, size_t count, const double *theta,
                           double *inputs)
{
    const size_t n = likelihood->n_theta;

    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < n; j++)
            inputs[r * n + j] =
                likelihood->logarithmic[j] ? log(theta[r * n + j]) : theta[r * n + j];
}

/* The scratch, in the order in which it lies. */
typedef struct {
    double *x, *confined, *tamed, *y, *mean; /* [BATCH][n] */
    double *features;
    double *terms; /* [one for each density that is summed][count] */
    float *network_x, *network_y, *log_q, *network_work;
} workspace;

static size_t most_terms(const dlf_likelihood *q)
{
    size_t terms = 1 + q->validity.members;

    for (size_t k = 0; k < q->n_families; k++)
        terms += q->family[k].members;
    return terms;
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

    for (const dlf_likelihood *q = likelihood; q; q = q->envelope.likelihood)
        most = dlf_max(most, own_work_len(q));
    return most;
}

static workspace lay_out(const dlf_likelihood *q, double *work)
{
    workspace w = {.x = work};

    w.confined = w.x + q->n_theta * BATCH;
    w.tamed = w.confined + q->n_theta * BATCH;
    w.y = w.tamed + q->n_summaries * BATCH;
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

/* Writes each member's log density of y given x, plus `offset`, as a row of terms. Overwrites y. */
static double *add_family(const dlf_family *family, const workspace *w, size_t count,
                          const double *x, double *y, double offset, double *terms)
{
    const size_t width = to_batch(count, family->shape.n_x, x, w->network_x);
    const size_t n_weights = family->type->n_weights(&family->shape);
    const dlf_batch batch = {width, w->network_x, w->network_y, NULL};
    double log_jacobian[BATCH];

    dlf_squash_apply(&family->squash, count, y, log_jacobian);
    to_batch(count, family->shape.n_y, y, w->network_y);
    offset -= log((double)family->members);
    for (size_t member = 0; member < family->members; member++, terms += count) {
        family->type->evaluate(&family->shape, family->weights + member * n_weights, &batch,
                               w->log_q, NULL, w->network_work);
        for (size_t b = 0; b < count; b++)
            terms[b] = isnan(w->log_q[b]) ? -INFINITY : w->log_q[b] + log_jacobian[b] + offset;
    }
    return terms;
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

/* Leaves the residuals in w->mean, and writes the plain normal's row of terms if it has a weight.
 */
static double *add_trend(const dlf_likelihood *q, const workspace *w, size_t count, double *terms)
{
    const size_t n = q->n_summaries;
    const double offset = log(q->weight[0]) + q->trend.output.log_det - (double)n * DLF_LOG_2PI / 2;

    dlf_trend_mean(&q->trend, count, w->x, w->confined, w->mean, w->features);
    for (size_t k = 0; k < count * n; k++)
        w->mean[k] = w->y[k] - w->mean[k];
    for (size_t r = 0; q->weight[0] > 0 && r < count; r++)
        *terms++ = offset - dlf_dot(n, w->mean + r * n, w->mean + r * n) / 2;
    return terms;
}

/* A tanh network levels off outside its rows. Over a wide prior, that floor could outweigh the
 * peak, so the density falls away from the covered region as a unit normal would. */
static double *add_direct_family(const dlf_likelihood *q, size_t index, const workspace *w,
                                 size_t count, double *terms)
{
    const size_t n = q->n_theta;
    double *end = add_family(&q->family[index], w, count, q->fade ? w->confined : w->x, w->y,
                             log(q->weight[1 + index]) + q->direct_output.log_det, terms);

    for (size_t r = 0; q->fade && r < count; r++) {
        double distance = 0;

        for (size_t k = r * n; k < (r + 1) * n; k++)
            distance += (w->x[k] - w->confined[k]) * (w->x[k] - w->confined[k]);
        for (double *term = terms + r; term < end; term += count)
            *term -= distance / 2;
    }
    return end;
}

static void sum_terms(const workspace *w, const double *end, size_t count, double *out)
{
    if (end == w->terms + count)
        memcpy(out, w->terms, count * sizeof *out);
    else if (count)
        dlf_softmax((size_t)(end - w->terms) / count, count, w->terms, out);
}

static void log_density(const dlf_likelihood *q, const workspace *w, size_t count,
                        const double *theta, const double *summaries, size_t stride, double *out)
{
    const size_t distinct = stride ? count : 1;
    double *terms = w->terms, log_jacobian[BATCH];

    memcpy(w->tamed, summaries, distinct * q->n_summaries * sizeof(double));
    dlf_squash_apply(&q->taming, distinct, w->tamed, log_jacobian);
    summaries = w->tamed;
    dlf_likelihood_inputs(q, count, theta, w->x);
    dlf_affine_apply(&q->trend.input, count, w->x, w->x);
    dlf_trend_confine(&q->trend, count, w->x, w->confined);
    map_summaries(&q->trend.output, count, summaries, stride, w->y);
    terms = add_trend(q, w, count, terms);
    for (size_t k = 0; k < q->n_families; k++) {
        if (q->family[k].members && q->family[k].direct) {
            map_summaries(&q->direct_output, count, summaries, stride, w->y);
            terms = add_direct_family(q, k, w, count, terms);
        } else if (q->family[k].members) {
            memcpy(w->y, w->mean, count * q->n_summaries * sizeof *w->y);
            terms = add_family(&q->family[k], w, count, w->confined, w->y,
                               log(q->weight[1 + k]) + q->trend.output.log_det, terms);
        }
    }
    sum_terms(w, terms, count, out);
    for (size_t r = 0; r < count; r++)
        out[r] += log_jacobian[stride ? r : 0];
}

void dlf_likelihood_log_density(const dlf_likelihood *likelihood, size_t count, const double *theta,
                                const double *summaries, size_t stride, double *out, double *work)
{
    const workspace w = lay_out(likelihood, work);

    memset(out, 0, count * sizeof *out);
    for (size_t first = 0; likelihood->n_summaries && first < count; first += BATCH)
        log_density(likelihood, &w, dlf_min(BATCH, count - first),
                    theta + first * likelihood->n_theta, summaries + first * stride, stride,
                    out + first);
}

static void evaluate_own(const dlf_likelihood *q, size_t count, const double *theta,
                         const double *observed, double *out, double *work)
{
    const workspace w = lay_out(q, work);

    dlf_likelihood_log_density(q, count, theta, observed, 0, out, work);
    for (size_t first = 0; q->validity.members && first < count; first += BATCH) {
        const size_t rows = dlf_min(BATCH, count - first);
        double valid[BATCH];

        for (size_t r = 0; r < rows; r++)
            valid[r] = 1;
        dlf_likelihood_inputs(q, rows, theta + first * q->n_theta, w.x);
        dlf_affine_apply(&q->validity_input, rows, w.x, w.x);
        sum_terms(&w, add_family(&q->validity, &w, rows, w.x, valid, 0, w.terms), rows, valid);
        for (size_t r = 0; r < rows; r++)
            out[first + r] += valid[r];
    }
    for (size_t r = 0; r < count; r++)
        if (!isfinite(out[r]))
            out[r] = -INFINITY;
}

/* Each envelope lies under its own, so the shortfalls add up from the oldest. */
static void add_shortfall(const dlf_likelihood *likelihood, size_t count, const double *theta,
                          double *out, double *work)
{
    double shortfall[BATCH] = {0}, level[BATCH];

    for (const dlf_likelihood *done = NULL; done != likelihood;) {
        const dlf_likelihood *q = likelihood;

        while (q->envelope.likelihood != done)
            q = q->envelope.likelihood;
        if (done)
            evaluate_own(done, count, theta, q->envelope.observed, level, work);
        for (size_t r = 0; done && r < count; r++)
            shortfall[r] = fmin(level[r] + shortfall[r] - q->envelope.floor, 0);
        done = q;
    }
    for (size_t r = 0; r < count; r++)
        out[r] += shortfall[r];
}

void dlf_likelihood_evaluate(const dlf_likelihood *likelihood, size_t count, const double *theta,
                             const double *observed, double *out, double *work)
{
    evaluate_own(likelihood, count, theta, observed, out, work);
    for (size_t first = 0; likelihood->envelope.likelihood && first < count; first += BATCH)
        add_shortfall(likelihood, dlf_min(BATCH, count - first),
                      theta + first * likelihood->n_theta, out + first, work);
}

static void archive_family(dlf_family *family, dlf_arena *arena, dlf_archive *archive)
{
    size_t type = 0;

    dlf_archive_size(archive, &family->members);
    if (!family->members)
        return;
    while (family->type && type < DLF_COUNT(network_types) && network_types[type] != family->type)
        type++;
    dlf_archive_size(archive, &type);
    dlf_archive_size(archive, &family->shape.n_x);
    dlf_archive_size(archive, &family->shape.n_y);
    dlf_archive_size(archive, &family->shape.layers);
    dlf_archive_size(archive, &family->shape.units);
    dlf_archive_size(archive, &family->shape.components);
    dlf_archive_flag(archive, &family->direct);
    dlf_squash_archive(&family->squash, arena, archive);
    archive->failed |= type >= DLF_COUNT(network_types);
    if (archive->failed)
        return;
    family->type = network_types[type];
    dlf_archive_floats(archive, arena, family->members * family->type->n_weights(&family->shape),
                       &family->weights);
}

static void archive_own(dlf_likelihood **likelihood, dlf_archive *archive)
{
    if (dlf_archive_loading(archive))
        *likelihood = dlf_arena_object(sizeof **likelihood);
    dlf_likelihood *q = *likelihood;

    if (!q) {
        archive->failed = true;
        return;
    }
    dlf_archive_size(archive, &q->n_theta);
    dlf_archive_size(archive, &q->n_summaries);
    for (size_t j = 0; j < dlf_min(q->n_theta, DLF_MAX_SUMMARIES); j++)
        dlf_archive_flag(archive, &q->logarithmic[j]);
    dlf_archive_flag(archive, &q->fade);
    if (q->n_summaries) {
        dlf_squash_archive(&q->taming, &q->arena, archive);
        dlf_trend_archive(&q->trend, &q->arena, archive);
        dlf_affine_archive(&q->direct_output, &q->arena, archive);
    }
    dlf_archive_size(archive, &q->n_families);
    archive->failed |= q->n_families > DLF_MOST_FAMILIES;
    dlf_archive_real(archive, &q->weight[0]);
    for (size_t k = 0; !archive->failed && k < q->n_families; k++) {
        dlf_archive_real(archive, &q->weight[1 + k]);
        archive_family(&q->family[k], &q->arena, archive);
    }
    archive_family(&q->validity, &q->arena, archive);
    if (q->validity.members)
        dlf_affine_archive(&q->validity_input, &q->arena, archive);
}

void dlf_likelihood_archive(dlf_likelihood **likelihood, dlf_archive *archive)
{
    for (bool more = true; more && !archive->failed;) {
        archive_own(likelihood, archive);
        if (!*likelihood)
            return;
        dlf_envelope *envelope = &(*likelihood)->envelope;

        more = envelope->likelihood != NULL;
        dlf_archive_flag(archive, &more);
        dlf_archive_real(archive, &envelope->floor);
        for (size_t j = 0; more && j < DLF_MAX_SUMMARIES; j++)
            dlf_archive_real(archive, &envelope->observed[j]);
        likelihood = &envelope->likelihood;
    }
}
